"""``read_demand``: the trips between each origin and destination."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace

import pandas as pd

from ..errors import InputError
from ..network.directed_links import ZONE_COLUMNS
from ..scenario.demand import Demand
from ..scenario.places import zone_columns
from ..tables.archives import MAX_UNPACKED_MB, File, FileOptions, unpacked
from ..tables.sources import Source, part_names, read_table
from ..tables.table import Table
from ..utils.ids import concat_ids
from .matrix_files import is_matrix, rows_of_matrix, with_index_as_labels
from .omx import matrix_names, read_omx, written_segments
from .tntp import is_tntp, read_tntp_trips
from .visum_matrices import is_visum_matrix, read_visum_matrix
from .weight_columns import segments_or_unknown

_ENDS = ("origin", "destination")
# Ours, the two that come with GMNS networks, and ours by zone.
_SPELLINGS = [
    ("origin", "destination", "trips"),
    ("o_zone_id", "d_zone_id", "volume"),
    ("orig_taz", "dest_taz", "total"),
    (*ZONE_COLUMNS, "trips"),
]
Segments = bool | Sequence[str] | Mapping[str, str]


def _read_list_or_matrix(source: Source | File, columns: Mapping[str, str] | None) -> Table:
    others = [name for names in _SPELLINGS[1:] for name in names[:2]]
    expected = [*_SPELLINGS[0], "segment", *others]
    source = with_index_as_labels(source) if isinstance(source, pd.DataFrame) else source
    table = read_table(source, "demand", (), expected, columns=columns)
    for names in _SPELLINGS:
        if all(map(table.has, names[:2])):
            found = zip(_SPELLINGS[0], names, strict=True)
            table = table.without_total_row()
            return table.renamed({ours: theirs for ours, theirs in found if table.has(theirs)})
    return rows_of_matrix(table) if is_matrix(table) else table


def _read_one(
    source: Source | File, columns: Mapping[str, str] | None, lookup: str | None
) -> Table:
    if isinstance(source, File):
        if source.kind == ".omx":
            return read_omx(source, lookup)
        if is_tntp(source):
            return read_tntp_trips(source)
        if is_visum_matrix(source):
            return read_visum_matrix(source)
    return _read_list_or_matrix(source, columns)


def _parts_by_segment(segments: Segments, present: Sequence[str]) -> Mapping[str, str]:
    if segments is True:
        segments = present
    if isinstance(segments, str) or not isinstance(segments, Sequence | Mapping) or not segments:
        raise InputError(
            f"segments is {segments!r}. List the matrices, sheets or columns to read, or map "
            "each segment to one."
        )
    return segments if isinstance(segments, Mapping) else {name: name for name in segments}


def _read_segments(
    source: Source | File, columns: Mapping[str, str] | None, lookup: str | None, segments: Segments
) -> dict[str, Table]:
    """Read a table for each segment, from a file's matrices or sheets, or a table's columns."""
    if isinstance(source, File) and not source.part:
        present = matrix_names(source) if source.kind == ".omx" else part_names(source)
        if source.kind == ".omx" or len(present) > 1:
            return {
                segment: _read_one(replace(source, part=str(part)), columns, lookup)
                for segment, part in _parts_by_segment(segments, present).items()
            }
    table = _read_one(source, columns, lookup)
    if segments is True and table.has("segment"):
        return {"": table}
    ends = {*(table.column(end).name for end in _ENDS), *map(table.find, ZONE_COLUMNS)}
    present = [name for name in table.frame.columns if name not in ends]
    return {
        segment: table.with_columns(trips=table.numbers(str(column), least=0))
        for segment, column in _parts_by_segment(segments, present).items()
    }


def _trips_by_pair(table: Table, segment: str) -> pd.DataFrame:
    table = table.without_rows_set_aside()
    frame = pd.DataFrame({end: table.ids(end) for end in _ENDS})
    frame["trips"] = table.numbers("trips", least=0)
    if segment or (table.has("segment") and not table.is_blank("segment").all()):
        frame["segment"] = segment or segments_or_unknown(
            table, table.ids("segment", optional=True)
        )
    frame = frame.assign(**zone_columns(table))
    return frame.set_axis(table.frame.index)[frame["trips"].to_numpy() > 0]


def read_demand(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    lookup: str | None = None,
    segments: Segments = False,
    encoding: str | None = None,
    max_unpacked_mb: float = MAX_UNPACKED_MB,
) -> Demand:
    """Read the demand.

    Parameters
    ----------
    source
        A path or frame with ``origin``, ``destination`` and ``trips``, whose rows for the same
        pair are added up, and optionally ``segment``. It may also be a matrix with origins down
        the side and destinations along the top, a TNTP file, a Visum matrix, or an OMX file.
        ``"demand.omx#car"`` names one of its matrices.
    columns
        The source's own names for standard columns, such as ``{"trips": "volume"}``.
    lookup
        The lookup that holds the zones' ids, in an OMX file that has several.
    segments
        The matrices of an OMX file, the sheets of a workbook or the columns of a table that each
        hold one segment's trips: ``True`` for all, their names, or a mapping of segments to them,
        such as ``{"lorry": "HGV_AM"}``.
    encoding
        The code page, such as ``"cp1250"``, of any text file that is not Unicode.
    max_unpacked_mb
        A compressed file that holds more is refused.

    Returns
    -------
    Demand
        Its ``to_frame()`` has ``origin``, ``destination``, ``trips`` and any ``segment``, in the
        source's own ids and period, for the rows that hold any trips.

    Examples
    --------
    >>> demand = rc.read_demand("demand.csv")
    >>> demand.to_frame()["trips"].sum()
    """
    files = FileOptions(encoding, max_unpacked_mb)
    found = files.resolve(source)
    with unpacked(found) if isinstance(found, File) else nullcontext(found) as plain:
        if segments is False and isinstance(plain, File) and not plain.part:
            segments = written_segments(plain) or False
        if segments is False:
            tables = {"": _read_one(plain, columns, lookup)}
        else:
            tables = _read_segments(plain, columns, lookup, segments)
    frames = [_trips_by_pair(table, str(segment)) for segment, table in tables.items()]
    frame = pd.concat(frames)
    for end in _ENDS:
        frame[end] = concat_ids(*(part[end] for part in frames)).array
    names = {table.name for table in tables.values()}
    name = found.name if len(names) > 1 and isinstance(found, File) else names.pop()
    if frame.empty:
        raise InputError(f"{name} holds no trips. Give at least one pair some.")
    return Demand(Table(frame, name))
