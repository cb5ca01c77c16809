"""A contraction hierarchy, and the hub labels and reach bounds that are read from it."""
