"""Helpers that know nothing of transport."""
