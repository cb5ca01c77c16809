"""Where to survey next."""
