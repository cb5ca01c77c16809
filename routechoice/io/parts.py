"""Picks one of a file's layers, sheets or matrices."""

from collections.abc import Mapping

from ..errors import InputError, listing
from .archives import File
from .table import header_key


def choose_part(scores: Mapping[str, int], file: File, what: str) -> str:
    """Return the part that was asked for, or else the one that best fits the table wanted."""
    part = file.part
    best = [name for name, score in scores.items() if score == max(scores.values())]
    named = [
        name for name in (scores if part else best) if header_key(name) == header_key(part or what)
    ]
    if named or (not part and len(best) == 1):
        return (named or best)[0]
    problem = f"has no part {part!r}" if part else f"has no single part that holds the {what}"
    raise InputError(
        f"{file.name} {problem}. It holds {listing(map(repr, scores), 20) or 'nothing'}. "
        f"Name one after a #, as in {file.path.name}#{next(iter(best), what)}."
    )
