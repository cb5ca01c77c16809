"""Reads the scenario file, runs the stages, and calls the report."""
