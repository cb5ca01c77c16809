"""Works out what each file in a folder holds, from its format, its columns or else its name."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import RouteChoiceError, join_names
from ...io.matrix_files import is_matrix
from ...io.network_formats import LIKELY_ENDS, NETWORK_FORMATS
from ...io.raw_network import LIKE_LINK_ID
from ...io.visum_matrices import is_visum_matrix
from ...tables.archives import File, find_file, unpacked
from ...tables.geometry import has_shapes, shapes_of, with_geometry
from ...tables.sources import read_table
from ...tables.table import Table
from ...utils.ids import as_ids

UNREADABLE = "it cannot be read"
_ORIGIN = "origin o_zone_id orig_taz origin_zone"
_DESTINATION = "destination d_zone_id dest_taz destination_zone"
_PLACED = "x lon lng longitude x_coord geometry"
# A table has the first role of which it has every column, in any of the spellings.
_COLUMNS = {
    "survey": [_ORIGIN, _DESTINATION, "station_id"],
    "trips": ["trip_id", "seq", "link_id"],
    "traces": ["trace_id track_id trip_id vehicle_id", "time timestamp datetime", _PLACED],
    "turns": ["from_link", "to_link"],
    "demand": [_ORIGIN, _DESTINATION, "trips volume total"],
    "counts": ["count", f"link_id station_id {_PLACED}"],
    "stations": ["station_id", f"link_id {_PLACED}"],
    "network": [
        "from_node from_node_id a_node init_node u",
        "to_node to_node_id b_node term_node v",
    ],
    "zones": ["zone_id zone taz"],
    "nodes": ["node_id", _PLACED],
}
_LIST_OF_LINKS = ["link_id"]  # which too many tables have to be known by it
_NAMES = {
    "candidates": "candidate",
    "stations": "station|site",
    "survey": "survey|interview",
    "counts": "count(?!y|ies|r)",
    "traces": "trace|gps|track",
    "demand": "demand|matrix|^od$",
    "zones": "zone|taz|centroid",
    "network": "link|network|road|edge",
}
_MOST_NEW = 500  # links of a scheme
_SUFFIXES = {".omx": "demand", ".gpx": "traces"}
_TNTP = {"_trips": "demand", "_node": "nodes", "_flow": None}
_SIDE_FILES = {".dbf", ".shx", ".prj", ".cpg", ".qix", ".qmd", ".sbn", ".sbx"}
_NO_DATA = {".toml", ".md", ".pdf", ".png", ".jpg", ".svg", ".py", ".docx", ".log", ".qgz"}
_GMNS_PARTS = {"link", "node", "geometry", "movement", "config", "zone", "lane", "use_definition"}


class Recognised(NamedTuple):
    role: str | None
    """None for a file that a study has no use for."""
    reason: str
    columns: tuple[str, ...] = ()
    lacking: tuple[str, ...] = ()
    """The standard columns that the user has to find among ``columns``."""
    rows: float = math.inf
    """Infinite for what is not one table."""
    likely: tuple[tuple[str, str], ...] = ()
    """Standard columns, each with the column of another name that seems to stand for it."""


def _found(table: Table, spellings: str) -> str | None:
    return next(filter(None, map(table.find, spellings.split())), None)


def _by_content(table: Table, stem: str) -> Recognised:
    columns = tuple(map(str, table.frame.columns))
    shapes = {each.geom_type for each in shapes_of(table)[:50] if each} if has_shapes(table) else ()
    if any("Line" in kind for kind in shapes) and not table.has("count"):
        return Recognised("network", "it holds lines", columns)
    for role, wanted in _COLUMNS.items():
        if all(found := [_found(table, spellings) for spellings in wanted]):
            return Recognised(role, f"it has {join_names(found)}", columns)
    if any("Polygon" in kind for kind in shapes):
        return Recognised("zones", "it holds polygons", columns)
    if len(columns) > 2 and is_matrix(table):
        return Recognised("demand", "it is a matrix", columns)
    named = next((role for role, pattern in _NAMES.items() if re.search(pattern, stem)), None)
    if columns == (table.find("link_id"),) and named != "counts":
        return Recognised("candidates", "it lists links", columns)
    if named:
        wanted = _COLUMNS.get(named, _LIST_OF_LINKS)
        lacking = [each.split()[0] for each in wanted if not _found(table, each)]
        return Recognised(named, "its name says so", columns, tuple(lacking))
    if _found(table, "name id") and (shapes or _found(table, _PLACED)):
        return Recognised("zones", "it holds named points", columns)
    return Recognised(None, f"nothing is known to have the columns {join_names(columns)}")


def _is_numbered(table: Table, column: str) -> bool:
    """A road inventory's FROM and TO hold streets or mileposts, which are no nodes."""
    return table.has(column) and as_ids(table.column(column)).dtype == np.int64


def _with_likely_columns(network: Recognised, table: Table) -> Recognised:
    """Take up the names of a link's ends and id that ``read_network`` would only warn of."""
    likely = {}
    if not any(_found(table, spellings) for spellings in _COLUMNS["network"]):
        pairs = (pair for pair in LIKELY_ENDS if all(_is_numbered(table, end) for end in pair))
        ends = next(pairs, ())
        likely = dict(zip(("from_node", "to_node"), ends, strict=False))
    if any(column not in likely for column in network.lacking):
        return network
    if not table.has("link_id"):
        ids = [name for name in filter(table.has, LIKE_LINK_ID) if table.column(name).is_unique]
        if ids:
            likely["link_id"] = ids[0]
    own = tuple((standard, str(table.find(name))) for standard, name in likely.items())
    return network._replace(lacking=(), likely=own)


def _is_network_format(file: File) -> bool:
    is_gmns = file.path.is_dir() and file.beside("link.csv") and file.beside("node.csv")
    return bool(is_gmns) or any(fits(file) for fits, _ in NETWORK_FORMATS)


def _recognise(path: Path) -> Recognised:
    stem = path.name.lower().partition(".")[0]
    with unpacked(find_file(path)) as file:
        if file.suffix in _SUFFIXES:
            return Recognised(_SUFFIXES[file.suffix], f"it is a {file.suffix} file")
        for ending, role in _TNTP.items():
            if stem.endswith(ending) and file.suffix in (".tntp", ".txt"):
                return Recognised(role, f"it is a TNTP {ending[1:]} file")
        if is_visum_matrix(file):
            return Recognised("demand", "it is a Visum matrix")
        if _is_network_format(file):
            return Recognised("network", "it is in a network format")
        if path.is_dir() and any(path.glob("*.[gG][pP][xX]")):
            return Recognised("traces", "it holds GPX files")
        known = [name for each in _COLUMNS.values() for names in each for name in names.split()]
        table = with_geometry(read_table(file, "data", (), known), None)
        found = _by_content(table, stem)._replace(rows=len(table))
        return _with_likely_columns(found, table) if found.role == "network" else found


def _with_new_links(files: dict[str, Recognised]) -> dict[str, Recognised]:
    """A few links beside a far larger network are a scheme for it."""
    networks = {name: file for name, file in files.items() if file.role == "network"}
    largest = max((file.rows for file in networks.values()), default=0)
    few = [name for name, file in networks.items() if file.rows < min(largest / 10, _MOST_NEW)]
    return files | {name: files[name]._replace(role="new links") for name in few}


def recognise_files(folder: Path) -> dict[str, Recognised]:
    """Say what each file and folder directly within a folder holds, by its name there."""
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    paths = [path for path in paths if path.suffix.lower() not in _NO_DATA | _SIDE_FILES]
    files = {}
    if _is_network_format(find_file(folder)):
        files["."] = Recognised("network", "this folder is in a network format")
        paths = [path for path in paths if path.name.lower().partition(".")[0] not in _GMNS_PARTS]
    for path in paths:
        try:
            files[path.name] = _recognise(path)
        except RouteChoiceError as error:
            problem = str(error).replace(str(path), path.name).rstrip(".")
            files[path.name] = Recognised(None, f"{UNREADABLE}: {problem}")
    return _with_new_links(files)
