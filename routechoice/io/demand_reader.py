"""``read_demand``: the trips between each origin and destination."""

from collections.abc import Mapping

import pandas as pd

from ..errors import InputError
from ..scenario.demand import Demand
from ..tables.archives import MAX_UNPACKED_MB, File, FileOptions, unpacked
from ..tables.sources import Source, read_table
from ..tables.table import Table
from .matrix_files import is_matrix, read_omx, rows_of_matrix, with_index_as_labels
from .tntp import read_tntp_trips

# Ours, and the two that come with GMNS networks.
_SPELLINGS = [
    ("origin", "destination", "trips"),
    ("o_zone_id", "d_zone_id", "volume"),
    ("orig_taz", "dest_taz", "total"),
]


def _rows(source: Source | File, columns: Mapping[str, str] | None, lookup: str | None) -> Table:
    if isinstance(source, File):
        with unpacked(source) as file:
            if file.suffix == ".omx":
                return read_omx(file, lookup)
            if file.suffix == ".tntp" or file.path.name.lower().endswith("_trips.txt"):
                return read_tntp_trips(file)
            others = [name for names in _SPELLINGS[1:] for name in names[:2]]
            table = read_table(file, "demand", (), [*_SPELLINGS[0], *others], columns=columns)
    else:
        frame = with_index_as_labels(source) if isinstance(source, pd.DataFrame) else source
        table = read_table(frame, "demand", (), _SPELLINGS[0], columns=columns)
    for names in _SPELLINGS:
        if all(map(table.has, names)):
            return table.renamed(dict(zip(_SPELLINGS[0], names, strict=True)))
    return rows_of_matrix(table) if is_matrix(table) else table


def read_demand(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    lookup: str | None = None,
    encoding: str | None = None,
    max_unpacked_mb: float = MAX_UNPACKED_MB,
) -> Demand:
    """Read the demand.

    Parameters
    ----------
    source
        A path or frame with ``origin``, ``destination`` and ``trips``, whose rows for the same
        pair are added up. It may also be a matrix with origins down the side and destinations
        along the top, a TNTP file, or an OMX file. ``"demand.omx#car"`` names one of its matrices.
    columns
        The source's own names for standard columns, such as ``{"trips": "volume"}``.
    lookup
        The lookup that holds the zones' ids, in an OMX file that has several.
    encoding
        The code page, such as ``"cp1250"``, of any text file that is not Unicode.
    max_unpacked_mb
        A compressed file that holds more is refused.

    Returns
    -------
    Demand
        Its ``to_frame()`` has ``origin``, ``destination`` and ``trips``, in the source's own ids
        and period, for the rows that hold any trips.

    Examples
    --------
    >>> demand = rc.read_demand("demand.csv")
    >>> demand.to_frame()["trips"].sum()
    """
    files = FileOptions(encoding, max_unpacked_mb)
    table = _rows(files.resolve(source), columns, lookup).without_rows_set_aside()
    frame = pd.DataFrame({end: table.ids(end) for end in ("origin", "destination")})
    frame = frame.assign(trips=table.numbers("trips", least=0)).set_axis(table.frame.index)
    if not frame["trips"].any():
        raise InputError(f"{table.name} holds no trips. Give at least one pair some.")
    return Demand(Table(frame[frame["trips"].to_numpy() > 0], table.name))
