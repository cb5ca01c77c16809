"""Specifies a choice model, holds a fitted one, and applies either to routes."""
