"""Before and after: what a change to the network does."""
