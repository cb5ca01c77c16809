"""The evidence that choice sets and models predict."""
