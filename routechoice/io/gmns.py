"""GMNS, the General Modeling Network Specification: tables of links, nodes, movements and more."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, join_names, pluralise, warn
from ..network.directed_links import DirectedLinks
from ..network.turns import Turns, possible_turns
from ..search.arrays import Flags
from ..tables.archives import File, unpacked
from ..tables.geometry import (
    coordinate_system,
    has_shapes,
    parse_wkt,
    shapes_of,
    with_geometry,
    with_shapes,
)
from ..tables.node_lists import zone_ties
from ..tables.sources import part_names, read_table
from ..tables.table import Table
from ..utils.geodesy import Shapes, is_on_earth, metres_along
from ..utils.ids import concat_ids, index_of_ids
from .lines import with_straight_lines
from .raw_network import RawNetwork, ReadOptions, centroids_as_zones, with_link_ids
from .speeds import class_speeds
from .turn_table import penalties_in_cost, turns_of_rows
from .units import (
    METRES,
    length_unit,
    metres_per_unit,
    quantities,
    speed_in_metres_per_hour,
    unit_that_fits,
    warn_of_odd_speeds,
)

GMNS_ENDS = {"from_node": "from_node_id", "to_node": "to_node_id"}
_OWN_COLUMNS = ("directed", "allowed_uses", "free_speed", "dir_flag")
_USES = {"car": ("auto", "car", "sov"), "hgv": ("hgv", "truck"), "bike": ("bike", "bicycle")}
_LINK_FILE = re.compile(r"(.*[_ .-])?links?([_ -].*)?\.(csv|tsv|txt|xlsx|parquet)(\.\w+)?", re.I)
_OSM2GMNS_CONFIG = {"long_length": "m", "speed": "kph", "crs": "4326"}  # it writes none
_LONGEST_USUAL_LINK = 30.0  # minutes
_ANGLES = {"left": -90.0, "right": 90.0, "thru": 0.0, "uturn": 180.0}


def link_file(folder: File) -> File | None:
    """Return a folder's link.csv, or its one file such as city_link.csv that has its nodes."""
    with folder.reading():
        names = [path.name for path in folder.path.iterdir() if _LINK_FILE.fullmatch(path.name)]
    only = folder.beside(names[0]) if len(names) == 1 else None
    return folder.beside("link.csv") or (only if only and _find_part(only, "node") else None)


def _find_part(file: File, name: str) -> File | None:
    """Return the layer, sheet or file that goes with the links: city_node.csv for city_link.csv."""
    with unpacked(file) as plain:
        parts = part_names(plain)
    for part in parts:
        if part.lower() in (name, f"{name}s"):
            return replace(file, part=part)
    if not _LINK_FILE.fullmatch(file.path.name):
        return None
    start, _, end = file.path.name.lower().rpartition("link")
    names = [start + name + end, start + name + end.removeprefix("s")]
    if name in ("config", "use_group") or not start:
        names.append(f"{name}.csv")
    return next(filter(None, map(file.beside, names)), None)


def _read_part(
    file: File | None,
    name: str,
    required: Sequence[str] = (),
    *more: str,
    columns: Mapping[str, str] | None = None,
) -> Table | None:
    found = file and _find_part(file, name)
    table = found and read_table(found, name, (), [*required, *more], columns=columns)
    return read_table(table, name, required) if table else None


def is_gmns(links: Table, file: File | None) -> bool:
    """Know GMNS by the columns of its links, or by their name and the nodes beside them."""
    has_ends = any(map(links.has, GMNS_ENDS.values()))
    has_own = any(map(links.has, _OWN_COLUMNS))
    if has_ends and has_own:
        return True
    is_named = file is not None and file.path.name.lower() == "link.csv"
    return (has_ends or has_own) and is_named and bool(file and file.beside("node.csv"))


def _is_allowed(table: Table, mode: str | None, groups: Table | None) -> Flags:
    """Mark the rows whose ``allowed_uses`` are blank or take in the mode, by default cars."""
    name = (mode or "car").lower()
    uses = {*_USES.get(name, [name]), "all"}

    def take_in(lists: pd.Series) -> Flags:
        listed = lists.fillna("all").str.lower().str.split(r"\s*[,;]\s*", regex=True)
        return np.array([not uses.isdisjoint(each) for each in listed], np.bool_)

    known = 0
    while groups is not None and known < (known := len(uses)):  # groups may hold groups
        uses |= set(groups.text("use_group").str.lower()[take_in(groups.text("uses"))])
    return take_in(table.text("allowed_uses"))


def _from_aequilibrae(links: Table, file: File | None) -> Table:
    """AequilibraE exports its own times, and a letter for each use, which it lists as mode_id."""
    defined = _read_part(file, "use_definition", (), "use", "mode_id")
    if not (defined and defined.has("mode_id") and links.has("allowed_uses")):
        return links
    if not (links.has("time") or links.text("travel_time").isna().any()):
        links = links.with_columns(time=links.column("travel_time"))
    names = dict(zip(defined.text("mode_id"), defined.text("use"), strict=True))
    uses = links.text("allowed_uses")
    letters = [text for text in uses.dropna().unique() if set(text) <= names.keys()]
    spelt = {text: ",".join(map(names.__getitem__, text)) for text in letters}
    return links.with_columns(allowed_uses=uses.replace(spelt))


def _lines(links: Table, file: File | None) -> Shapes:
    lines = shapes_of(links) if has_shapes(links) else np.full(len(links), None)
    shapes = _read_part(file, "geometry", ["geometry_id", "geometry"])
    if shapes and links.has("geometry_id"):
        ids = shapes.unique_ids("geometry_id")
        row = links.lookup("geometry_id", pd.Index(ids), f"in {shapes.name}", optional=True)
        listed = np.append(parse_wkt(shapes, "geometry"), np.array(None))[row]
        lines = np.where(shapely.is_missing(lines), listed, lines)
    return np.where(links.numbers("dir_flag", default=0) == -1, shapely.reverse(lines), lines)


def _turns(movements: Table, options: ReadOptions, name: str, directions: DirectedLinks) -> Turns:
    """Allow the listed movements. At a node that has none, allow all but turning back."""
    columns = ("ib_link_id", "ob_link_id", "node_id")
    row, before, after = turns_of_rows(movements, columns, directions, name)
    seconds = movements.numbers("penalty", default=0.0, least=0)
    penalty = penalties_in_cost(seconds, options.cost, movements.name)[row]
    angle = np.asarray(movements.text("type").str.lower().map(_ANGLES), np.float64)[row]
    # A turn has a row for each of its lanes, and the quickest one counts.
    order = np.argsort(penalty, kind="stable")
    listed = Turns(before, after, np.zeros(len(row), np.bool_), penalty, angle).take(order)
    is_described = np.isin(np.arange(len(directions.node_ids)), directions.head[before])
    before, after = possible_turns(directions)
    is_banned = is_described[directions.head[before]]
    is_banned |= directions.tail[before] == directions.head[after]
    return listed.over(Turns.bans(before[is_banned], after[is_banned]))


def _config(links: Table, file: File | None) -> dict[str, str]:
    keys = ["long_length", "speed", "crs"]
    table = _read_part(file, "config", (), *keys)
    if table is None:
        return _OSM2GMNS_CONFIG if _is_osm2gmns(links) else {}
    return {key: text.iloc[0] for key in keys if (text := table.text(key)).notna().iloc[0]}


def _is_osm2gmns(links: Table) -> bool:
    return links.has("osm_way_id")


def _with_lengths(links: Table, stated: str | None) -> tuple[Table, str | None]:
    """Measure the links that have no length, and return the unit that the lines bear out."""
    length = links.numbers("length", default=np.nan)
    lines, crs = shapes_of(links), links.frame.crs
    if not is_on_earth(crs):
        may_be_degrees = (np.abs(shapely.get_coordinates(lines)) <= (180, 90)).all()
        metres = metres_along(lines, coordinate_system(4326) if may_be_degrees else None)
        return links, stated or (unit_that_fits(length, metres, None) if may_be_degrees else None)
    metres = metres_along(lines, crs)
    if stated:
        size = metres_per_unit(links, length, stated, "config.csv")
        unit: str | None = next(name for name in METRES if METRES[name] == size)
    else:
        unit = "km" if np.isnan(length).all() else unit_that_fits(length, metres, None)
    if unit and np.isnan(length).any():
        links = links.with_columns(length=np.where(np.isnan(length), metres / METRES[unit], length))
    return links, unit


def _units(unit: str | None, config: Mapping[str, str]) -> tuple[float, float, str]:
    """Return the metres in a length and in an hour at a speed of 1, and what had to be assumed."""
    per_hour = speed_in_metres_per_hour(config.get("speed"))
    if unit and per_hour:
        return METRES[unit], per_hour, ""
    if not (unit or per_hour):
        return METRES["km"], METRES["km"], "free_speed was taken to be in lengths per hour"
    stated = length_unit(config.get("long_length")) or unit
    long = "miles" if stated in ("miles", "feet") or per_hour == METRES["miles"] else "km"
    assumed = f"lengths were taken to be in {unit or long} and speeds in {long} per hour"
    return METRES[unit or long], per_hour or METRES[long], assumed


def _with_time(links: Table, config: Mapping[str, str], options: ReadOptions) -> Table:
    """Add ``time`` in minutes, and ``length`` where it is missing."""
    links, unit = _with_lengths(links, length_unit(config.get("long_length")))
    if links.has("time") or not links.has("free_speed"):
        return links
    size, per_hour, assumed = _units(unit, config)
    try:
        speed = quantities(links, "free_speed", speed_in_metres_per_hour, per_hour) / 1000
    except InputError:
        if "time" in options.cost:
            raise
        return links
    if (is_default := np.isnan(speed) & _is_osm2gmns(links)).any():
        classes = links.text("facility_type").fillna(links.text("link_type_name"))
        speed = np.where(is_default, class_speeds(classes), speed)
    km = links.numbers("length", default=np.nan) * size / 1000
    with np.errstate(over="ignore", invalid="ignore"):
        time = 60 * km / np.where(speed > 0, speed, np.nan)
    if "time" in options.cost:
        problem = "time needs a length and a free_speed above 0. Fill them in."
        links.raise_for_rows(np.isnan(time), problem)
        remedy = "State long_length and speed in config.csv."
        if unit is None and len(time) and np.median(time) > _LONGEST_USUAL_LINK:
            raise InputError(
                f"{links.name}: {assumed}, but then half of the links take over "
                f"{np.median(time):,.0f} minutes. {remedy} Or add a column time."
            )
        if assumed:
            warn(f"{links.name}: {assumed}. {remedy}")
        if is_default.any():
            warn(
                f"{links.name}: {pluralise(is_default.sum(), 'link')} got the default speed of "
                "the road class, as free_speed is empty."
            )
        warn_of_odd_speeds(links, speed, remedy)
    return links.with_columns(time=time)


def _zones(nodes: Table, links: Table) -> tuple[pd.Series | Table | None, Table | None]:
    """Return the zones that nobody passes through, and the zone ids of nodes."""
    is_centroid = (nodes.text("node_type").str.lower() == "centroid").to_numpy()
    zones = centroids_as_zones(nodes.ids("node_id")[is_centroid], links)
    ends = pd.Index(concat_ids(links.ids("from_node"), links.ids("to_node")).unique())
    is_linked = index_of_ids(ends, nodes.ids("node_id")) >= 0
    nodes = nodes.rows(is_centroid if is_centroid.any() else is_linked)
    if not nodes.has("zone_id"):
        return zones, None
    nodes = nodes.rows(~nodes.is_blank("zone_id"))
    zone = nodes.ids("zone_id").astype("str")
    if zone.is_unique:
        return zones, zone_ties(nodes.without("name"))
    # Where node 7 lies in zone 7, and so on, zone_id only says which zone the other nodes lie in.
    if (zone == nodes.ids("node_id").astype("str")).sum() > 0.9 * zone.nunique():
        return zones, None
    for mark in ("0", "-1"):
        if (is_marked := (zone == mark).to_numpy()).sum() > 1:
            warn(f"{nodes.name}: a zone_id of {mark} was read as no zone. Else, give it another.")
            nodes, zone = nodes.rows(~is_marked), zone[~is_marked]
    if zone.is_unique:
        return zones, zone_ties(nodes.without("name"))
    return replace(nodes, frame=nodes.frame[[nodes.find("zone_id"), nodes.find("node_id")]]), None


def _with_lines(links: Table, nodes: Table | None, file: File | None, crs: Any) -> Table:
    links = with_geometry(links, crs)
    lines = _lines(links, file)
    own = links.frame.crs if has_shapes(links) else None
    links = with_shapes(
        links if has_shapes(links) else links.without("geometry"), lines, own or crs
    )
    if nodes and (nodes.has("x_coord") or has_shapes(nodes)) and shapely.is_missing(lines).any():
        return with_straight_lines(links, nodes, crs)
    return links


def read_gmns(every: Table, file: File | None, options: ReadOptions) -> RawNetwork:
    """Read a table of links, with whatever else of GMNS lies beside it."""
    ends = {ours: theirs for ours, theirs in GMNS_ENDS.items() if not every.has(ours)}
    every = with_link_ids(every.renamed(ends)).labelled_by("link_id")
    if len(every) == 0:
        raise InputError(f"{every.name} has no links. Add rows below its column names.")
    every = _from_aequilibrae(every, file)
    groups = _read_part(file, "use_group", ["use_group", "uses"])
    is_open = _is_allowed(every, options.mode, groups)
    if not is_open.any():
        raise InputError(
            f"{every.name} has no links for {options.mode or 'cars'}. Set mode to a use among "
            f"{join_names(map(repr, every.text('allowed_uses').unique()))}."
        )
    links = every.rows(is_open)
    if not is_open.all():
        warn(
            f"{every.name}: left out {pluralise((~is_open).sum(), 'link')} whose allowed_uses do "
            f"not take in {options.mode or 'cars'}. Set mode to route another use."
        )
    if (unsaid := links.text("directed").isna().sum()) and links.has("directed"):
        warn(f"{links.name}: directed is empty on {pluralise(unsaid, 'link')}, read as one-way.")
    if links.has("directed") or not links.has("two_way"):
        links = links.with_columns(two_way=~links.flags("directed", default=True))
    config = _config(links, file)
    stated = config["crs"].removesuffix(".0") if "crs" in config else None
    crs = options.crs or coordinate_system(stated, f"The crs in the config of {links.name}")
    optional = ("x_coord", "y_coord", "zone_id", "node_type", "x", "y", "lon", "lat")
    nodes = _read_part(file, "node", ["node_id"], *optional, columns=options.node_columns)
    links = _with_time(_with_lines(links, nodes, file, crs), config, options)
    zones, ties = _zones(nodes, links) if nodes else (None, None)
    turns = None
    if movements := _read_part(file, "movement", ["node_id", "ib_link_id", "ob_link_id"]):
        closed = pd.Index(every.ids("link_id")[~is_open].unique())
        is_used = _is_allowed(movements, options.mode, groups)
        for end in ("ib_link_id", "ob_link_id"):
            is_used &= index_of_ids(closed, movements.ids(end)) < 0
        turns = partial(_turns, movements.labelled_by("mvmt_id").rows(is_used), options, links.name)
    centroids = zones.ids("node_id") if isinstance(zones, Table) else zones
    two_way = "two_way" if links.has("directed") else None
    return RawNetwork(links, two_way, zones, centroids, turns, has_modes=True, ties=ties)
