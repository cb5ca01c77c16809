"""OMX, the Open Matrix format: HDF5 with matrices under /data and zone ids under /lookup."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, join_names, warn
from ..search.arrays import F64
from ..tables.archives import File, choose_part
from ..tables.table import Table
from ..utils.ids import as_ids

_SEGMENTS = "routechoice_segments"
"""The attribute in which ``write_matrix`` maps segments to the matrices of their trips."""


@contextmanager
def _opened(file: File) -> Iterator[Any]:
    h5py = file.library("h5py", extra="omx")
    with file.reading(), h5py.File(file.path, "r") as store:
        if "data" not in store:
            raise InputError(f"{file.name} is HDF5 but not OMX, as it has no /data. Export as OMX.")
        yield store


def matrix_names(file: File) -> list[str]:
    with _opened(file) as store:
        return list(store["data"])


def written_segments(file: File) -> dict[str, str]:
    """Return the segments of an OMX file that ``write_matrix`` wrote, with their matrices."""
    if file.kind != ".omx":
        return {}
    with _opened(file) as store:
        return dict(json.loads(store.attrs.get(_SEGMENTS, "{}")))


def _zone_ids(store: Any, file: File, lookup: str | None, shape: tuple[int, int], axis: int) -> Any:
    """Return the ids of the rows (axis 0) or of the columns (axis 1)."""
    lookups, size = dict(store.get("lookup", {})), shape[axis]
    if lookup is None and not lookups:
        if axis == 0:
            warn(f"{file.name} has no lookup of zone ids, so its zones are numbered from 1.")
        return np.arange(1, size + 1)
    names = [name for name in lookups if np.all(lookups[name].attrs.get("dim", axis) == axis)]
    if shape[0] != shape[1]:
        names = [name for name in names if lookups[name].shape == (size,)]
    if lookup not in names and (len(names) != 1 or lookup not in (None, *lookups)):
        raise InputError(
            f"{file.name} has the lookups {join_names(map(repr, lookups))}. Set lookup to the one "
            f"that holds the ids of the {size:,} {('origins', 'destinations')[axis]}."
        )
    name = lookup if lookup in names else names[0]
    labels = lookups[name][:].tolist() if lookups[name].shape == (size,) else []
    ids = as_ids([each.decode() if isinstance(each, bytes) else each for each in labels])
    if len(ids) != size or ids.duplicated().any() or ids.isna().any():
        raise InputError(
            f"{file.name}: the lookup {name!r} does not give each of the {size:,} zones an id of "
            "its own. Correct it, or set lookup to another."
        )
    return ids.array


def _without_missing(matrix: Any) -> F64:
    """Return the cells, with 0 for NaN and for the attribute NA, however that is stored."""
    cells = matrix[:]
    marks = pd.Series(np.ravel(matrix.attrs.get("NA", ())).astype(str))
    missing = pd.to_numeric(marks, errors="coerce").to_numpy(np.float64)
    with np.errstate(over="ignore"):  # a double must be rounded as the cells were
        is_missing = np.isin(cells, missing.astype(cells.dtype if cells.dtype.kind == "f" else "d"))
    trips: F64 = cells.astype(np.float64)
    trips[is_missing | np.isnan(trips)] = 0
    return trips


def read_omx(file: File, lookup: str | None) -> Table:
    """Read the matrix that was named after a #, or the only one, or the one named trips."""
    with _opened(file) as store:
        names = list(store["data"])
        if not file.part and len(names) > 1 and not {"trips", "demand"} & {*map(str.lower, names)}:
            raise InputError(
                f"{file.name} holds the matrices {join_names(map(repr, names), 20)}. Name one "
                f"after a #, as in {file.path.name}#{names[0]}, or set segments to read several."
            )
        part = choose_part({name: int(name.lower() == "trips") for name in names}, file, "demand")
        matrix = store["data"][part]
        name = f"{file.name}#{part}"
        if matrix.ndim != 2:
            raise InputError(f"{name} is no matrix. Give it rows and columns.")
        file.check_size(matrix.size * 8)
        origins, destinations = (_zone_ids(store, file, lookup, matrix.shape, at) for at in (0, 1))
        trips = _without_missing(matrix)
    row, column = np.nonzero(trips)
    frame = pd.DataFrame({"origin": origins[row], "destination": destinations[column]}, row + 1)
    return Table(frame.assign(trips=trips[row, column]), name, subject="destination")


def write_omx(
    path: Path, zones: pd.Index, matrices: Iterable[tuple[str, F64]], segments: Mapping[str, str]
) -> None:
    """Write version 0.2 of the format, with the zones' ids in the lookup ``zone``."""
    h5py = File(path, path.name, path.parent).library("h5py", extra="omx")
    with h5py.File(path, "w") as store:
        store.attrs["OMX_VERSION"] = np.bytes_("0.2")
        store.attrs["SHAPE"] = np.array([len(zones)] * 2, np.int32)
        if segments:
            store.attrs[_SEGMENTS] = np.bytes_(json.dumps(segments))
        if zones.dtype != np.int64:
            store["lookup/zone"] = np.array([zone.encode() for zone in zones])
        else:  # some programs read no wider ids than 32 bits
            is_small = np.abs(zones).max() < 2**31
            store["lookup/zone"] = zones.to_numpy(np.int32 if is_small else np.int64)
        for name, cells in matrices:
            # The format asks for chunks, and zlib is the one compression that every reader has.
            store.create_dataset(f"data/{name}", data=cells, compression=1, shuffle=True)
