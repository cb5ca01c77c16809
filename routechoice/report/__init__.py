"""The results of a run: one module for each chapter, and one for each kind of file."""
