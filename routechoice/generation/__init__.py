"""The generators, and running them: in memory, into a folder or on a cluster."""
