"""Single-via routes for many pairs: REVC and cascading via-paths."""
