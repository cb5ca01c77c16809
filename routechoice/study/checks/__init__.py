"""``routechoice check``: all that would spoil a study, found before anything is computed."""
