"""Draws networks and arrays. Nothing here knows a result object."""
