"""Renders finished results, and computes none."""
