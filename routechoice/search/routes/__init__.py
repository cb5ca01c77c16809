"""Routes once they are found: their storage, sums along them, and their overlap."""
