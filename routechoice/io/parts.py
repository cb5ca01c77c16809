"""Picks one of a file's layers, sheets or matrices."""

from collections.abc import Mapping

from ..errors import InputError, listing, warn
from .archives import File
from .table import header_key


def _warn_of_rivals(scores: Mapping[str, int], chosen: str, file: File, what: str) -> None:
    """Name the parts that may hold more of the same table."""
    least, is_named = max(scores[chosen] // 2 - 1, 3), header_key(chosen) == header_key(what)
    rivals = [name for name, score in scores.items() if name != chosen and score // 2 >= least]
    if is_named:
        rivals = [name for name in rivals if header_key(what) in header_key(name)]
    if rivals:
        warn(
            f"{file.name}: only {chosen!r} was read as the {what}, not "
            f"{listing(map(repr, rivals))}. Join them, or confirm it as {file.path.name}#{chosen}."
        )


def choose_part(scores: Mapping[str, int], file: File, what: str) -> str:
    """Return the part that was asked for, or else the one that best fits the table wanted.

    A score is 2 for each expected column that a part has, and 1 more if it has the right shape.
    """
    part = file.part
    best = [name for name, score in scores.items() if score == max(scores.values())]
    fitting = [name for name, score in scores.items() if part or score > 1 or name in best]
    named = [name for name in fitting if header_key(name) == header_key(part or what)]
    if named and part:
        return named[0]
    if named or (not part and len(best) == 1):
        _warn_of_rivals(scores, (named or best)[0], file, what)
        return (named or best)[0]
    problem = f"has no part {part!r}" if part else f"has no single part that holds the {what}"
    raise InputError(
        f"{file.name} {problem}. It holds {listing(map(repr, scores), 20) or 'nothing'}. "
        f"Name one after a #, as in {file.path.name}#{next(iter(best), what)}."
    )
