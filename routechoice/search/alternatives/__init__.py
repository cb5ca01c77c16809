"""Other paths of a pair: detours, the k shortest, and searches on changed weights."""
