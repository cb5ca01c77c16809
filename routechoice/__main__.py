"""``python -m routechoice``."""

from .cli import main

main()
