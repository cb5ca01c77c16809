"""The one table reader: every table that a user supplies comes through ``read_table``."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio

from ..errors import InputError, listing, suggestion
from .cells import header_score
from .delimited import read_delimited
from .table import Table, header_key

Source = str | os.PathLike[str] | pd.DataFrame
_LAYER_SUFFIXES = {".gpkg", ".shp", ".geojson"}


def locate(source: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """Split ``file.gpkg#layer`` into the file, which must exist, and the part of it."""
    text = os.fspath(source)
    for path, part in [(text, None), text.rpartition("#")[::2]]:
        if path and os.path.exists(os.path.expanduser(path)):  # noqa: PTH110, PTH111
            return Path(path).expanduser(), part
    folder = Path(text).parent
    beside = os.listdir(folder) if os.path.isdir(folder) else []  # noqa: PTH112, PTH208
    raise InputError(
        f"{text}: there is no such file.{suggestion(Path(text).name, beside)} Check the path."
    )


def choose_part(scores: Mapping[str, int], part: str | None, path: Path, what: str) -> str:
    """Pick a layer or sheet: the one asked for, or else the one that best fits the table wanted."""
    best = [name for name, score in scores.items() if score == max(scores.values())]
    named = [
        name for name in (scores if part else best) if header_key(name) == header_key(part or what)
    ]
    if named or (part is None and len(best) == 1):
        return (named or best)[0]
    problem = f"has no part {part!r}" if part else f"has no single part that holds the {what}"
    raise InputError(
        f"{path} {problem}. It holds {listing(map(repr, scores), 20)}. "
        f"Name one after a #, as in {path.name}#{next(iter(best), what)}."
    )


def _read_layer(path: Path, part: str | None, what: str, expected: Sequence[str]) -> Table:
    layers = [name for name, _ in pyogrio.list_layers(path)]
    infos = {name: pyogrio.read_info(path, layer=name) for name in layers}
    fields = {name: [*info["fields"], info["fid_column"]] for name, info in infos.items()}
    layer = choose_part(
        {name: header_score(fields[name], expected) for name in layers}, part, path, what
    )
    frame, key = (
        pyogrio.read_dataframe(path, layer=layer, fid_as_index=True),
        infos[layer]["fid_column"],
    )
    if header_score([key], expected) and key not in frame:
        frame[key] = frame.index
    return Table(frame, f"{path}#{layer}" if len(layers) > 1 else str(path))


def _read_parquet(path: Path) -> Table:
    has_geometry = b"geo" in (pq.read_schema(path).metadata or {})
    frame = gpd.read_parquet(path) if has_geometry else pd.read_parquet(path)
    frame = _with_named_index_as_columns(frame)
    return Table(frame.set_axis(range(1, len(frame) + 1)), str(path))


def _with_named_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(named) if named else frame


def _read_file(path: Path, part: str | None, what: str, expected: Sequence[str]) -> Table:
    suffix = path.suffix.lower()
    try:
        if suffix in _LAYER_SUFFIXES:
            return _read_layer(path, part, what, expected)
        if suffix in {".parquet", ".pq", ".geoparquet"}:
            return _read_parquet(path)
        return read_delimited(path.read_bytes(), str(path), expected)
    except (
        OSError,
        pa.ArrowException,
        pyogrio.errors.DataSourceError,
        pyogrio.errors.DataLayerError,
    ) as error:
        raise InputError(
            f"{path} cannot be read ({error}). Check that it is a whole {suffix or 'CSV'} file "
            "and that you may open it."
        ) from error


def read_table(
    source: Source | Table,
    what: str,
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
    *,
    columns: Mapping[str, str] | None = None,
) -> Table:
    """Read a file or take a frame. ``what`` names the table, such as "links".

    ``columns`` maps standard column names to the user's.
    """
    columns = columns or {}
    if isinstance(source, Table):
        table = source
    elif isinstance(source, pd.DataFrame):
        table = Table(_with_named_index_as_columns(source.copy(deep=False)), f"the {what} table")
    elif isinstance(source, str | os.PathLike):
        expected = [columns.get(name, name) for name in (*required, *optional)]
        table = _read_file(*locate(source), what, expected)
    else:
        raise InputError(
            f"The {what} must be a path or a DataFrame, not a {type(source).__name__}."
        )
    names = pd.Index([str(name).strip() for name in table.frame.columns])
    if names.has_duplicates:
        twice = names[names.duplicated()][0]
        raise InputError(f"{table.name}: two columns are named {twice!r}. Rename one of them.")
    table = replace(table, frame=table.frame.set_axis(names, axis=1)).renamed(columns)
    for name in required:
        table.column(name)
    return table
