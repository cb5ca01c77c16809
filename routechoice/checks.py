"""``routechoice check``: all that would spoil a study, found before anything is computed."""

import os

from .study import open_study


def check(source: str | os.PathLike[str]) -> str:
    """Read and check every input of a scenario file, and describe what it holds."""
    return str(open_study(source).scenario)
