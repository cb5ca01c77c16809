"""Estimates the trip matrix from a survey, traffic counts and a prior."""
