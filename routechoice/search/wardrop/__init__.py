"""Wardrop equilibrium by gradient projection over each pair's routes."""
