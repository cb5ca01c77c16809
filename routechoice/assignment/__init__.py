"""Loads the demand on routes and links."""
