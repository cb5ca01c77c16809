"""``routechoice init``: drafts a scenario file from the files in a folder."""
