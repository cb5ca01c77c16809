"""Users' ids. A column of plain integers is int64; any other column of ids is text."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..search.arrays import I64, NONE

Hashes = NDArray[np.uint64]
_INVISIBLE = " \u200b\u200e\u200f\u2060\ufeff"
MISSING = ["na", "n/a", "#n/a", "nan", "null"]
_PLAIN_INTEGER = r"0|-?[1-9][0-9]{0,17}"
_WITH_POINT_ZERO = r"^(0|-?[1-9][0-9]*)[.,]0+$"
_THOUSANDS = r"[1-9][0-9]{0,2}([.,][0-9]{3})+"
_COMMA_THOUSANDS = r"[1-9][0-9]{0,2}(,[0-9]{3})+"


def hash_ids(ids: pd.Index | pd.Series) -> Hashes:
    """Hash ids, in the same way on every machine."""
    return pd.util.hash_array(ids.to_numpy(), categorize=False)


def mix_hashes(first: Hashes, second: Hashes) -> Hashes:
    """Hash two hashes, in order."""
    return pd.util.hash_array(pd.util.hash_array(first) + second)


def digest_arrays(arrays: Iterable[NDArray[Any]]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(f"{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def is_among(keys: I64, among: I64) -> NDArray[np.bool_]:
    """Do as ``np.isin`` by hashing, which is far faster on keys that lie wide apart."""
    return pd.Index(keys).isin(among)


def index_of(keys: I64, among: I64) -> I64:
    """Return the position of each key among rising ones, or ``NONE``."""
    found = np.searchsorted(among, keys)
    return np.where(np.append(among, NONE)[found] == keys, found, NONE)


def _cell_text(value: object) -> str | None:
    if isinstance(value, float | np.floating):
        return None if np.isnan(value) else str(int(value)) if value % 1 == 0 else str(value)
    return None if value is None or value is pd.NA or value is pd.NaT else str(value)


def _composed(cells: pa.Array) -> pa.Array:
    """Spell accented letters one way (NFC), going through each distinct text once."""
    distinct = pc.unique(cells)
    composed = [text and unicodedata.normalize("NFC", text) for text in distinct.to_pylist()]
    return pc.take(pa.array(composed, distinct.type), pc.index_in(cells, distinct))


def as_text(values: pd.Series) -> pd.Series:
    """Return each value as trimmed text. Blanks are missing, and whole floats lose their point."""
    if values.dtype == np.bool_:
        cells = pc.if_else(values.to_numpy(), "True", "False")
    elif pd.api.types.is_integer_dtype(values) or isinstance(values.dtype, pd.StringDtype):
        cells = pa.array(values.astype("str"))
    else:
        cells = pa.array(pd.array([_cell_text(value) for value in values], "str"))
    cells = pc.utf8_trim_whitespace(cells)
    is_ascii = pc.all(pc.string_is_ascii(cells), min_count=0).as_py()
    if not is_ascii:
        cells = pc.utf8_trim(pc.replace_substring(cells, "\u00a0", " "), _INVISIBLE)
    if pc.any(is_blank := pc.equal(cells, "")).as_py():
        cells = pc.if_else(is_blank, None, cells)
    text = pd.array(cells if is_ascii else _composed(cells), "str")
    return pd.Series(text, values.index, name=values.name)


def as_ids(values: pd.Series | Iterable[object]) -> pd.Series:
    """Return ids as int64 or as text. Where any is missing, they are text."""
    series = values if isinstance(values, pd.Series) else pd.Series(list(values), dtype=object)
    is_numeric = series.dtype.kind in "iuf" and bool(series.notna().all())
    is_short = is_numeric and (series.abs() < 10**18).all()
    if is_short and (series.dtype.kind != "f" or (series % 1 == 0).all()):
        return series.astype(np.int64)
    text = as_text(series)
    if text.str.fullmatch(_PLAIN_INTEGER).all():
        return text.astype(np.int64)
    # A spreadsheet turns 12 into 12.0, but beside 12.1 the point is meant, and 1,000 is not 1.
    stripped = text.str.replace(_WITH_POINT_ZERO, r"\1", regex=True)
    is_grouped = text.str.fullmatch(_THOUSANDS).any() and (stripped == text).any()
    is_grouped = is_grouped or text.dropna().str.fullmatch(_COMMA_THOUSANDS).all()
    if not (is_grouped or stripped.str.fullmatch(r"-?[0-9]+\.[0-9]+").any()):
        text = stripped
    is_integer = text.str.fullmatch(_PLAIN_INTEGER)
    is_gap = text.str.lower().isin(MISSING)
    if is_integer.any() and (is_integer | is_gap | text.isna()).all():
        text = text.mask(is_gap)  # among numbers, NA is no name
    return text.astype(np.int64) if is_integer.all() else text


def concat_ids(*columns: pd.Series) -> pd.Series:
    """Put columns of ids one after another, as text if any of them is."""
    if any(column.dtype != np.int64 for column in columns):
        columns = tuple(column.astype("str") for column in columns)
    return pd.concat(columns, ignore_index=True)


def _grouped_spellings(ids: pd.Series) -> list[pd.Series]:
    """Spell whole numbers as a spreadsheet may have saved them: 10,000, 10.000 and 10 000."""
    numbers = ids.where(ids.str.fullmatch(_PLAIN_INTEGER))
    spelt = numbers.map(lambda text: f"{int(text):,}", na_action="ignore")
    return [spelt.astype("str").str.replace(",", mark).fillna(ids) for mark in ",. "]


def index_of_ids(known: pd.Index, ids: pd.Series) -> I64:
    """Return the position of each id among the known ones, or -1."""
    if (known.dtype == np.int64) != (ids.dtype == np.int64):
        known, ids = known.astype("str"), ids.astype("str")
    found = known.get_indexer(pd.Index(ids)).astype(np.int64)
    if known.dtype != np.int64 and (found < 0).any():
        other = ids[found < 0].astype("str")
        is_grouped = other.str.fullmatch(_THOUSANDS)
        other = other.where(is_grouped, other.str.replace(_WITH_POINT_ZERO, r"\1", regex=True))
        forms = other, other + ".0", *_grouped_spellings(other)
        places = [known.get_indexer(pd.Index(form)) for form in forms]
        found[found < 0] = np.select([place >= 0 for place in places], places, NONE)
    return found


def spreadsheet_hint(unknown: object, known: pd.Index) -> str:
    """Explain an unknown id that a spreadsheet seems to have rewritten, or return ""."""
    text = str(unknown)
    if re.fullmatch(_THOUSANDS, text):
        return " It seems to have a thousands separator: save the ids without one."
    names = known.astype("str")
    alike = names[names.str.lstrip("0").str.casefold() == text.lstrip("0").casefold()]
    if len(alike):
        return f" There is a {alike[0]!r}, but leading zeros and capitals are part of an id."
    return ""


def unused_ids(known: pd.Index, count: int) -> I64:
    """Return whole numbers above every id that is one."""
    numbers = known if known.dtype == np.int64 else known[known.str.fullmatch(_PLAIN_INTEGER)]
    return int(numbers.astype(np.int64).to_numpy().max(initial=0)) + np.arange(1, count + 1)
