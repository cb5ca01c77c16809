"""Turns a file or a frame into a ``Table``, which can name a bad row."""
