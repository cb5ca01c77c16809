"""Pairs, observations and demand on a network."""
