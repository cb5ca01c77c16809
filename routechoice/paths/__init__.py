"""Questions about one pair or one node."""
