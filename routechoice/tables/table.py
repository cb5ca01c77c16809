"""A user's table, which knows where each row came from and so can say what is wrong with it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, did_you_mean, join_names, pluralise, warn
from ..search.arrays import F64, I64, Flags
from ..utils.ids import as_ids, as_text, index_of_ids, spreadsheet_hint
from .inspection import FollowOnError, are_excused, are_set_aside, set_aside
from .numbers import decimal_mark, parse_numbers

_WORD = re.compile(r"(?!(?:na|n/a|nan|null)\s*$)[^\W\d]", re.IGNORECASE)
_SPACING = re.compile(r"[\s_-]+")
_ROUNDED = r"[0-9]([.,][0-9]+)?E\+[0-9]{2}"
_ADD_COLUMN = "Add the column, or rename the one that holds it."
_IS_EMPTY = "is empty. Fill it in, or remove the row."
TOTALS = ("total", "totals", "sum", "grand total")
TRUE = {"1", "1.0", "true", "t", "yes", "y"}
FALSE = {"0", "0.0", "false", "f", "no", "n"}


def _are_of(values: pd.Series, kind: Any) -> Flags:
    """Mark the cells of a kind in a column of mixed ones."""
    if values.dtype != object:
        return np.zeros(len(values), np.bool_)
    return np.array([isinstance(value, kind) for value in values], np.bool_)


def _has_codes(values: pd.Series) -> bool:
    """Say whether a leading zero or a sixteenth digit would be lost from any cell as a number."""
    return bool(as_text(values).drop_duplicates().str.match(r"0[0-9]|[0-9]{16}").any())


def snake_case(name: object) -> str:
    return _SPACING.sub("_", str(name).strip().casefold())


def header_key(name: object) -> str:
    """Return what is left of a header without its case and spacing."""
    return _SPACING.sub("", str(name).casefold())


def find_column(columns: Sequence[str], name: str, source: str) -> str | None:
    """Return the column of this name, or else the only one that differs by case or spacing."""
    if name in columns:
        return name
    alike = [column for column in columns if header_key(column) == header_key(name)]
    if len(alike) > 1:
        raise InputError(
            f"{source}: the columns {join_names(map(repr, alike))} could each be {name!r}. "
            "Rename all but one."
        )
    return alike[0] if alike else None


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as they were stored. The frame's index holds the row numbers that messages give."""

    frame: pd.DataFrame
    name: str
    separator: str = ""
    """What stood between the cells, if they came from a text file."""
    subject: str | None = None
    """The column whose id names a row in messages."""

    @classmethod
    def numbered(cls, frame: pd.DataFrame, name: str) -> "Table":
        """Return a table whose rows are numbered from 1."""
        return cls(frame.set_axis(range(1, len(frame) + 1)), name)

    def __len__(self) -> int:
        return len(self.frame)

    def find(self, column: str) -> str | None:
        """Return the table's own spelling of a column, if it has it."""
        return find_column(list(self.frame.columns), column, self.name)

    def has(self, column: str) -> bool:
        return self.find(column) is not None

    def column(self, column: str, *, remedy: str = _ADD_COLUMN) -> pd.Series:
        found = self.find(column)
        if found is None:
            present = list(self.frame.columns)
            raise InputError(
                f"{self.name}: there is no column {column!r}. Its columns are "
                f"{join_names(map(repr, present), 20)}.{did_you_mean(column, present)} {remedy}"
            )
        return self.frame[found]

    def warn_if_misnamed(self, column: str, alike: Sequence[str], otherwise: str) -> None:
        """Warn if an optional column is missing while another seems to be meant as it."""
        found = next(filter(None, map(self.find, alike)), None)
        if found is not None and not self.has(column):
            warn(
                f"{self.name} has no column {column!r}, so {otherwise}. If {found!r} is meant as "
                "that column, rename it."
            )

    def renamed(self, columns: Mapping[str, str]) -> "Table":
        """Give columns their standard names. ``columns`` maps each standard name to the user's."""
        if len({self.column(theirs).name for theirs in columns.values()}) < len(columns):
            raise InputError(f"columns names one column of {self.name} twice. Name each once.")
        renames = {str(self.column(theirs).name): ours for ours, theirs in columns.items()}
        in_the_way = {self.find(ours) for ours in columns} - set(renames) - {None}
        renames |= {str(column): f"{column}_original" for column in in_the_way}
        subject = None if self.subject is None else renames.get(self.subject, self.subject)
        return replace(self, frame=self.frame.rename(columns=renames), subject=subject)

    def with_columns(self, **columns: Any) -> "Table":
        """Add or replace columns, whose values are in the order of the rows."""
        values = {self.find(name) or name: getattr(v, "array", v) for name, v in columns.items()}
        return replace(self, frame=self.frame.assign(**values))

    def without(self, column: str) -> "Table":
        return replace(self, frame=self.frame.drop(columns=self.find(column) or []))

    def without_total_row(self) -> "Table":
        """Drop a last row that begins with a word such as Total."""
        words = as_text(pd.Series(self.frame.iloc[-1:, :1].to_numpy().ravel())).str.casefold()
        return self.rows(np.arange(len(self)) < len(self) - 1) if words.isin(TOTALS).any() else self

    def rows(self, kept: Flags) -> "Table":
        return replace(self, frame=self.frame[kept])

    def labelled_by(self, column: str) -> "Table":
        """Return the table with messages that name each row by this column too, if it has it."""
        return replace(self, subject=self.find(column))

    def describe_row(self, row: int) -> str:
        """Return "file, row 7" for a row's position."""
        return f"{self.name}, row {self._label(row)}"

    def _label(self, row: int) -> str:
        number = str(self.frame.index[row])
        if self.subject is None:
            return number
        name = as_text(self.frame[self.subject].iloc[[row]]).iloc[0]
        return number if pd.isna(name) else f"{number} ({snake_case(self.subject)} {name})"

    def _set_aside(self, rows: I64) -> None:
        named = {self.subject, *map(self.find, ("from_node", "to_node"))} - {None}
        set_aside(self.name, self.frame[list(named)].iloc[rows])

    def without_rows_set_aside(self, *, whole: str | None = None) -> "Table":
        """In an inspection, drop the rows refused so far, and any that share their ``whole``."""
        is_bad = are_set_aside(self.name, self.frame.index)
        if is_bad is None:
            return self
        if whole is not None:
            is_bad = self.column(whole).isin(self.column(whole)[is_bad]).to_numpy()
        if is_bad.all():
            raise FollowOnError(f"{self.name} has no sound rows.")
        return self.rows(~is_bad)

    def raise_for_rows(
        self, is_bad: Flags | pd.Series, problem: str | Callable[[int], str]
    ) -> None:
        """Raise an error about the first bad row, if there is one."""
        rows = np.flatnonzero(is_bad)
        if len(rows):
            text = problem if isinstance(problem, str) else problem(int(rows[0]))
            if len(others := rows[~self.frame.index[rows].duplicated()][1:]):
                shown = join_names(map(self._label, others))
                text += f" The same goes for {pluralise(len(others), 'more row')}: {shown}."
            self._set_aside(rows)
            raise InputError(f"{self.describe_row(int(rows[0]))}: {text}")

    def text(self, column: str) -> pd.Series:
        """Return a column as trimmed text, all of it missing if there is no such column."""
        if not self.has(column):
            return pd.Series(np.nan, self.frame.index, dtype="str")
        return as_text(self.column(column))

    def is_blank(self, column: str) -> Flags:
        values = self.column(column)
        return (values if values.dtype.kind in "biuf" else as_text(values)).isna().to_numpy()

    def ids(self, column: str, *, optional: bool = False) -> pd.Series:
        """Return a column of ids. Only an optional one may have blanks."""
        values = self.column(column)
        if values.dtype.kind == "f":
            digits = np.finfo(values.to_numpy(na_value=0).dtype).nmant + 1
            self.raise_for_rows(
                values.abs().fillna(0) >= 2**digits,
                f"{column} is too long to be stored as a decimal number, and has lost digits. "
                "Store the column as text or as whole numbers.",
            )
        ids = as_ids(values)
        if ids.dtype != np.int64:
            self.raise_for_rows(
                ids.str.fullmatch(_ROUNDED),
                lambda row: (
                    f"{column} is {ids.iloc[row]}. A spreadsheet seems to have rounded it: format "
                    "the column as text, enter the ids anew and save again."
                ),
            )
        if not optional:
            self.raise_for_rows(ids.isna(), f"{column} {_IS_EMPTY}")
        return ids.reset_index(drop=True)

    def unique_ids(self, column: str) -> pd.Series:
        ids = self.ids(column)
        self.raise_for_rows(ids.duplicated(), f"an earlier row has the same {column}. Remove one.")
        return ids

    def lookup(
        self, column: str, known: pd.Index, where: str, *, optional: bool = False, hint: str = ""
    ) -> I64:
        """Return the place of each id among the known ones, and -1 for an optional blank.

        ``hint`` is a further remedy for an unknown id.
        """
        ids = self.ids(column, optional=optional)
        found = index_of_ids(known, ids)
        is_unknown = (found < 0) & ids.notna().to_numpy()
        if is_unknown.any():
            if (is_echo := is_unknown & are_excused(ids, where)).any():
                self._set_aside(np.flatnonzero(is_echo))
                raise FollowOnError(f"{self.name} names rows that have errors.")
            first, *others = ids[is_unknown].unique()
            verb = "is" if len(others) == 1 else "are"
            nor = f" Nor {verb} {join_names(others)}." if others else ""
            self.raise_for_rows(
                is_unknown,
                f"{column} {first} is not {where}.{spreadsheet_hint(first, known)}{nor} "
                f"Correct the id, or remove the row. {hint}".rstrip(),
            )
        return found

    @cached_property
    def _decimal_mark(self) -> str | None:
        texts = [
            as_text(values if values.dtype == "str" else values[_are_of(values, str)])
            for _, values in self.frame.iloc[:1000, :100].items()
        ]
        marks = {decimal_mark(text) for text in texts if len(text)} - {None}
        return marks.pop() if len(marks) == 1 else None

    def parsed(self, column: str) -> tuple[F64, Flags, Flags]:
        """Return a column's numbers, which cells are not numbers, and which are ambiguous."""
        values = self.column(column)
        if values.dtype.kind in "biuf":
            none = np.zeros(len(self), bool)
            return values.to_numpy(np.float64, na_value=np.nan), none, none
        # In a workbook's column, cells that hold numbers may stand among cells that spell them.
        is_stored = _are_of(values, int | float | np.number) & ~_are_of(values, bool)
        text = as_text(values.mask(is_stored) if is_stored.any() else values)
        parsed = parse_numbers(text, lambda: self._decimal_mark, self.separator)
        parsed[0][is_stored] = values[is_stored].astype(float) if is_stored.any() else 0
        return parsed

    def numbers(
        self, column: str, *, default: float | None = None, least: float | None = None
    ) -> F64:
        """Return finite numbers. With a default, the column or any of its cells may be missing."""
        if default is not None and not self.has(column):
            return np.full(len(self), default)
        numbers, is_text, is_ambiguous = self.parsed(column)

        def cell(row: int) -> str:
            return f"{column} is {str(self.column(column).iloc[row]).strip()!r}"

        self.raise_for_rows(
            is_text | np.isinf(numbers), lambda row: f"{cell(row)}. Write a finite number."
        )
        self.raise_for_rows(
            is_ambiguous,
            lambda row: (
                f"{cell(row)}, whose mark could part either decimals or thousands. "
                "Save the file with one decimal mark and no thousands separators."
            ),
        )
        if default is not None and not np.isnan(default) and np.isnan(numbers).any():
            self.raise_for_rows(
                self.text(column).str.upper() == "#N/A",
                f"{column} is #N/A, so a formula has failed. Correct it, or empty the cell.",
            )
        if least is not None:
            problem = "is negative" if least == 0 else f"is below {least:g}"
            is_low = numbers < least
            self.raise_for_rows(is_low, lambda row: f"{cell(row)}, which {problem}. Correct it.")
        if default is None:
            self.raise_for_rows(np.isnan(numbers), f"{column} {_IS_EMPTY}")
            return numbers
        return np.where(np.isnan(numbers), default, numbers)

    def flags(self, column: str, *, default: bool | None = None) -> Flags:
        """Return true or false. With a default, the column or any of its cells may be missing."""
        if default is not None and not self.has(column):
            return np.full(len(self), default)
        values = self.column(column)
        if values.dtype == np.bool_:
            return values.to_numpy(copy=True)
        text = as_text(values).str.casefold()
        is_true = text.isin(TRUE).to_numpy()
        is_blank = text.isna().to_numpy()
        self.raise_for_rows(
            ~(is_true | text.isin(FALSE).to_numpy() | (is_blank & (default is not None))),
            lambda row: (
                f"{column} is {'empty' if is_blank[row] else repr(text.iloc[row])}. "
                "Write true or false, yes or no, or 1 or 0."
            ),
        )
        return np.where(is_blank, bool(default), is_true)

    def typed(self, column: str) -> pd.Series:
        """Return a column as numbers if it is text that spells only numbers, and else as it is."""
        values = self.column(column).reset_index(drop=True)
        if values.dtype == "str" or values.dtype == object:
            values = values.str.strip() if values.dtype == "str" else values
            if any(map(_WORD.match, map(str, values.head(20).dropna()))):
                return values
            numbers, is_text, is_ambiguous = self.parsed(column)
            if not (is_text.any() or is_ambiguous.any() or _has_codes(values)):
                is_whole = bool(((np.abs(numbers) < 2**53) & (np.rint(numbers) == numbers)).all())
                return pd.Series(numbers, name=values.name).astype(np.int64 if is_whole else float)
        return values
