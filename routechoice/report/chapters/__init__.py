"""Each module turns some results into a ``Chapter``."""
