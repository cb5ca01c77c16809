"""Each module writes one kind of file in the results folder."""
