"""Answers for planners: flows, closures, and where to survey next."""
