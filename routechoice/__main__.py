"""``python -m routechoice``."""

from .cli import app

app(prog_name="routechoice")
