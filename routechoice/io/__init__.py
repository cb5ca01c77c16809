"""The ``read_*`` functions, and a module for each file format."""
