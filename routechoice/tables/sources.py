"""The one table reader: every table that a user supplies comes through ``read_table``."""

import difflib
import json
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow.parquet as pq
import pyogrio

from ..errors import InputError, did_you_mean, join_names
from .archives import File, FileOptions, choose_part, find_file, unpacked
from .cells import header_score
from .delimited import read_delimited
from .other_formats import refuse_other_formats
from .table import Table, header_key

Source = str | os.PathLike[str] | pd.DataFrame
_LAYER_KINDS = {".gpkg", ".shp", ".dbf", ".geojson", ".json", ".fgb", ".sqlite", ".gdb"}
_WORKBOOK_KINDS = {".xlsx", ".xlsm", ".xls", ".ods"}
_GEOJSON = re.compile(r'(?s)\s*\{.*"FeatureCollection"')


@contextmanager
def _quiet_gdal() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*non conformant file extension")
        warnings.filterwarnings("ignore", "Measured .* geometry types are not supported")
        yield


def _check_all_features_read(file: File, count: int) -> None:
    """GDAL passes over a GeoJSON feature that it does not understand."""
    listed = len(json.loads(file.read_text()).get("features", ()))
    if listed > count:
        raise InputError(
            f"{file.name} lists {listed:,} features, of which only {count:,} can be read. "
            'Check that each has "type": "Feature".'
        )


def _read_layer(file: File, what: str, expected: Sequence[str]) -> Table:
    path = file.path.absolute()
    shape = "LineString" if what == "links" else "Point"
    # A shapefile states its code page in a file of its own, which often gets lost.
    is_unstated = file.suffix in (".shp", ".dbf") and not file.beside(f"{path.stem}.cpg")
    code_page = file.options.encoding if is_unstated else None
    if file.head.lstrip().startswith("<"):  # GDAL would follow its links to other files
        refuse_other_formats(file, what)
    with file.reading(), _quiet_gdal():
        infos = {name: pyogrio.read_info(path, layer=name) for name, _ in pyogrio.list_layers(path)}
        scores = {
            name: 2 * header_score([*info["fields"], info["fid_column"]], expected)
            + (shape in str(info["geometry_type"]))
            for name, info in infos.items()
        }
        layer = choose_part(scores, file, what)
        frame = pyogrio.read_dataframe(path, layer=layer, fid_as_index=True, encoding=code_page)
        if infos[layer]["driver"] == "GeoJSON":
            _check_all_features_read(file, len(frame))
    key = infos[layer]["fid_column"]
    if header_score([key], expected) and key not in frame:
        frame[key] = frame.index
    name = f"{file.name}#{layer}" if len(infos) > 1 else file.name
    return Table.numbered(frame, name)


def _read_parquet(file: File) -> Table:
    with file.reading():
        about = pq.read_metadata(file.path)
        stored = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        # Repeated values take next to no room in the file, even before it is compressed.
        file.check_size(max(stored, 8 * about.num_rows * about.num_columns))
        has_geometry = b"geo" in (about.metadata or {})
        frame = gpd.read_parquet(file.path) if has_geometry else pd.read_parquet(file.path)
    return Table.numbered(_with_named_index_as_columns(frame), file.name)


def _with_named_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(named) if named else frame.rename_axis([None] * frame.index.nlevels)


def _read_file(file: File, what: str, expected: Sequence[str]) -> Table:
    if file.kind in _LAYER_KINDS or _GEOJSON.match(file.head):
        return _read_layer(file, what, expected)
    if file.path.is_dir():
        held = join_names(sorted(repr(path.name) for path in file.path.iterdir())) or "nothing"
        raise InputError(
            f"{file.name} is not one table, but holds {held}. Name the file with the {what}; "
            "in a zip archive, name it after a #."
        )
    if file.kind in {".parquet", ".pq", ".geoparquet"}:
        return _read_parquet(file)
    if file.kind in _WORKBOOK_KINDS:
        from .spreadsheets import read_workbook  # openpyxl is slow to import

        return read_workbook(file, what, expected)
    refuse_other_formats(file, what)
    return read_delimited(file.read_text(), file.name, expected)


def part_names(file: File) -> list[str]:
    """Return the layers or sheets of a file that can hold several tables."""
    if file.kind in _WORKBOOK_KINDS:
        from .spreadsheets import sheet_names

        return sheet_names(file)
    if file.kind not in (".sqlite", ".gdb"):
        return []
    with file.reading(), _quiet_gdal():
        return [name for name, _ in pyogrio.list_layers(file.path.absolute())]


def check_columns(columns: object) -> Mapping[str, str]:
    if isinstance(columns, Mapping) and all(isinstance(name, str) for name in columns):
        return {ours: str(theirs) for ours, theirs in columns.items()}
    raise InputError(f"columns is {columns!r}. Map each standard name to the table's own.")


def _check_keys(keys: Iterable[str], standard: Sequence[str], table: Table, what: str) -> None:
    """Refuse a misspelt standard name. Links and stations may also get names of the user's own."""
    missing = [name for name in standard if not table.has(name)]
    for key in keys:
        if header_key(key) in map(header_key, standard):
            continue
        close = difflib.get_close_matches(key.casefold(), missing, n=1, cutoff=0.75)
        if close or what not in ("links", "stations"):
            raise InputError(
                f"columns has the key {key!r}, which is no standard column of the {what}."
                f"{did_you_mean(key, close)} Put one of {join_names(standard)} on the left, and "
                f"the name in {table.name} on the right."
            )


def read_table(
    source: Source | File | Table,
    what: str,
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
    *,
    columns: Mapping[str, str] | None = None,
) -> Table:
    """Read a file or take a frame. ``what`` names the table, such as "links".

    ``columns`` maps standard column names to the user's.
    """
    columns = {} if columns is None else check_columns(columns)
    if isinstance(source, Table):
        table = source
    elif isinstance(source, pd.DataFrame):
        table = Table(_with_named_index_as_columns(source.copy(deep=False)), f"the {what} table")
    elif isinstance(source, str | os.PathLike | File):
        expected = [columns.get(name, name) for name in (*required, *optional)]
        with unpacked(source if isinstance(source, File) else find_file(source)) as file:
            table = _read_file(file, what, expected)
    else:
        kind = type(source).__name__
        raise InputError(f"The {what} must be a path or a DataFrame, not a {kind}.")
    names = pd.Index([str(name).strip() for name in table.frame.columns])
    if names.has_duplicates:
        twice = names[names.duplicated()][0]
        raise InputError(f"{table.name}: two columns are named {twice!r}. Rename one of them.")
    table = replace(table, frame=table.frame.set_axis(names, axis=1)).renamed(columns)
    _check_keys(columns, [*required, *optional], table, what)
    for name in required:
        if name in ("origin", "destination") and not table.has(name) and table.has(f"{name}_zone"):
            table = table.renamed({name: f"{name}_zone"})
        table.column(name)
    # Links keep their rows until their numbers and nodes are settled, and trips go whole.
    return table if what in ("links", "trips") else table.without_rows_set_aside()


def with_standard_columns(
    sources: dict[str, Any],
    columns: Mapping[str, str] | None,
    standard: Sequence[str],
    files: FileOptions | None = None,
) -> dict[str, Any]:
    """Read the sources that are tables, and rename in each what it has of ``columns``."""
    columns = check_columns({} if columns is None else columns)
    read = dict(sources)
    unused = dict(columns)
    for what, source in sources.items():
        if columns and isinstance(source, str | os.PathLike | pd.DataFrame):
            file = source if files is None else files.resolve(source)
            table = read_table(file, what, optional=[*standard, *columns.values()])
            own = {ours: theirs for ours, theirs in columns.items() if table.has(theirs)}
            read[what] = read_table(table, what, optional=standard, columns=own)
            unused = {ours: theirs for ours, theirs in unused.items() if ours not in own}
    if unused:
        raise InputError(
            f"columns names {join_names(map(repr, unused.values()))}, which no table of "
            f"{' or '.join(sources)} has. Correct the name, or leave it out."
        )
    return read
