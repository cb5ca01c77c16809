"""Fits a model to observations, by maximum likelihood."""
