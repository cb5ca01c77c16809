"""A module for each stage of a study. ``sections.SECTIONS`` says which run, and in what order."""
