"""Reads users' files: one table reader, then one module per kind of input."""
