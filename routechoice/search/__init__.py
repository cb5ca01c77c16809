"""Compiled kernels over plain arrays. Nothing here knows ids or pandas."""
