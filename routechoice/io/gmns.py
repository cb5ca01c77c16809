"""GMNS, the General Modeling Network Specification: a folder of CSV files."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, pluralise, warn
from ..network.directed_links import DirectedLinks
from ..network.turns import Turns, possible_turns
from ..search.arrays import F64, Flags
from ..tables.archives import File
from ..tables.geometry import coordinate_system, has_shapes, parse_wkt, shapes_of, with_shapes
from ..tables.node_lists import zone_ties
from ..tables.sources import read_table
from ..tables.table import Table
from ..utils.geodesy import Shapes, is_on_earth, metres_along
from ..utils.ids import index_of_ids
from .lines import with_straight_lines
from .raw_network import RawNetwork, ReadOptions, centroids_as_zones
from .turn_table import turns_of_rows
from .units import METRES, length_unit, speed_in_metres_per_hour, unit_that_fits

_CAR_USES = ("auto", "car", "sov")
_ANGLES = {"left": -90.0, "right": 90.0, "thru": 0.0, "uturn": 180.0}


def is_gmns(file: File) -> bool:
    if file.path.is_dir():
        return file.beside("link.csv") is not None
    if file.path.name.lower() != "link.csv" or not file.beside("node.csv"):
        return False
    return read_table(file, "links", (), ["link_id", "from_node_id"]).has("from_node_id")


def _read_part(file: File, name: str, required: Sequence[str] = (), *more: str) -> Table | None:
    found = file.beside(f"{name}.csv")
    table = None if found is None else read_table(found, name, (), [*required, *more])
    return read_table(table, name, required) if table else None


def _is_allowed(table: Table, mode: str | None, groups: Table | None) -> Flags:
    """Mark the rows whose ``allowed_uses`` are blank or take in the mode, by default cars."""
    uses = {*(_CAR_USES if mode is None else [mode.lower()]), "all"}

    def take_in(lists: pd.Series) -> Flags:
        listed = lists.fillna("all").str.lower().str.split(r"\s*[,;]\s*", regex=True)
        return np.array([not uses.isdisjoint(each) for each in listed], np.bool_)

    known = 0
    while groups is not None and known < (known := len(uses)):  # groups may hold groups
        uses |= set(groups.text("use_group").str.lower()[take_in(groups.text("uses"))])
    return take_in(table.text("allowed_uses"))


def _lines(links: Table, file: File) -> Shapes:
    lines = parse_wkt(links, "geometry") if links.has("geometry") else np.full(len(links), None)
    shapes = _read_part(file, "geometry", ["geometry_id", "geometry"])
    if shapes and links.has("geometry_id"):
        ids = shapes.unique_ids("geometry_id")
        row = links.lookup("geometry_id", pd.Index(ids), f"in {shapes.name}", optional=True)
        listed = np.append(parse_wkt(shapes, "geometry"), np.array(None))[row]
        lines = np.where(shapely.is_missing(lines), listed, lines)
    return np.where(links.numbers("dir_flag", default=0) == -1, shapely.reverse(lines), lines)


def _with_time(links: Table, config: dict[str, str], options: ReadOptions) -> Table:
    """Add ``time`` in minutes, and ``length`` if it is missing. The lines test the stated unit."""
    stated = unit = length_unit(config.get("long_length"))
    length = links.numbers("length", default=np.nan)
    if has_shapes(links) and is_on_earth(links.frame.crs):
        metres = metres_along(shapes_of(links), links.frame.crs)
        if np.isnan(length).all():
            unit = unit or "km"
            length = metres / METRES[unit]
            links = links.with_columns(length=length)
        unit = unit_that_fits(length, metres, unit)
        if stated and unit != stated:
            warn(
                f"{links.name}: config.csv gives lengths in {stated}, but the geometry shows that "
                f"they are in {unit}. They were read as {unit}."
            )
    if links.has("time") or not links.has("free_speed"):
        return links
    per_hour = speed_in_metres_per_hour(config.get("speed"))
    if unit is None and per_hour is None:
        unit, per_hour = "km", METRES["km"]
        assumed = "free_speed was taken to be in lengths per hour"
    elif unit is None or per_hour is None:
        is_imperial = (stated or unit) in ("miles", "feet") or per_hour == METRES["miles"]
        long = "miles" if is_imperial else "km"
        unit, per_hour = unit or long, per_hour or METRES[long]
        assumed = f"lengths were taken to be in {unit} and speeds in {long} per hour"
    else:
        assumed = ""
    if assumed and "time" in options.cost:
        warn(f"{links.name}: {assumed}. State long_length and speed in config.csv.")
    speed = links.numbers("free_speed", default=np.nan) * per_hour
    with np.errstate(over="ignore", invalid="ignore"):
        time = 60 * length * METRES[unit] / np.where(speed > 0, speed, np.nan)
    if "time" in options.cost:
        problem = "time needs a length and a free_speed above 0. Fill them in."
        links.raise_for_rows(np.isnan(time), problem)
    return links.with_columns(time=time)


def _penalties(movements: Table, options: ReadOptions) -> F64:
    seconds = movements.numbers("penalty", default=0.0, least=0)
    if seconds.any() and "time" not in options.cost:
        warn(f"{movements.name}: its penalties are seconds, and only count in a cost with 'time'.")
    return seconds / 60 * max(options.cost.get("time", 0.0), 0.0)


def _turns(movements: Table, options: ReadOptions, name: str, directions: DirectedLinks) -> Turns:
    """Allow the listed movements. At a node that has none, allow all but turning back."""
    columns = ("ib_link_id", "ob_link_id", "node_id")
    row, before, after = turns_of_rows(movements, columns, directions, name)
    penalty = _penalties(movements, options)[row]
    angle = np.asarray(movements.text("type").str.lower().map(_ANGLES), np.float64)[row]
    # A turn has a row for each of its lanes, and the quickest one counts.
    order = np.argsort(penalty, kind="stable")
    listed = Turns(before, after, np.zeros(len(row), np.bool_), penalty, angle).take(order)
    is_described = np.isin(np.arange(len(directions.node_ids)), directions.head[before])
    before, after = possible_turns(directions)
    is_banned = is_described[directions.head[before]]
    is_banned |= directions.tail[before] == directions.head[after]
    return listed.over(Turns.bans(before[is_banned], after[is_banned]))


def _config(file: File, crs: Any) -> tuple[dict[str, str], Any]:
    keys = ["long_length", "speed", "crs"]
    table = _read_part(file, "config", (), *keys)
    if table is None:
        return {}, crs
    config = {key: text.iloc[0] for key in keys if (text := table.text(key)).notna().iloc[0]}
    stated = config["crs"].removesuffix(".0") if "crs" in config else None
    return config, crs or coordinate_system(stated, f"{table.name}: crs")


def read_gmns(file: File, options: ReadOptions) -> RawNetwork:
    """Read the folder, which ``file`` is or lies in."""
    ends = {"from_node": "from_node_id", "to_node": "to_node_id"}
    every = _read_part(file, "link", ["link_id", *ends.values()])
    if every is None:
        raise InputError(f"{file.name} has no links. Add rows to link.csv.")
    groups = _read_part(file, "use_group", ["use_group", "uses"])
    is_open = _is_allowed(every, options.mode, groups)
    links = every.renamed(ends).labelled_by("link_id").rows(is_open)
    if not is_open.all():
        warn(
            f"{every.name}: left out {pluralise((~is_open).sum(), 'link')} whose allowed_uses do "
            f"not take in {options.mode or 'cars'}. Set mode to route another use."
        )
    if (unsaid := links.text("directed").isna().sum()) and links.has("directed"):
        warn(f"{links.name}: directed is empty on {pluralise(unsaid, 'link')}, read as one-way.")
    config, crs = _config(file, options.crs)
    lines = _lines(links, file)
    nodes = _read_part(file, "node", ["node_id"], "x_coord", "y_coord")
    links = with_shapes(links.without("geometry"), lines, crs)
    links = links.with_columns(two_way=~links.flags("directed", default=True))
    zones = ties = turns = None
    if nodes:
        if nodes.has("x_coord") and shapely.is_missing(lines).any():
            links = with_straight_lines(links, nodes, crs)
        is_centroid = (nodes.text("node_type").str.lower() == "centroid").to_numpy()
        zones = centroids_as_zones(nodes.ids("node_id")[is_centroid], links)
        # On other nodes, zone_id may only say which zone they lie in.
        if is_centroid.any() or nodes.text("zone_id").dropna().is_unique:
            ties = zone_ties(nodes.rows(is_centroid) if is_centroid.any() else nodes)
    movements = _read_part(file, "movement", ["node_id", "ib_link_id", "ob_link_id"])
    if movements:
        closed = pd.Index(every.ids("link_id")[~is_open].unique())
        is_used = _is_allowed(movements, options.mode, groups)
        for end in ("ib_link_id", "ob_link_id"):
            is_used &= index_of_ids(closed, movements.ids(end)) < 0
        turns = partial(_turns, movements.labelled_by("mvmt_id").rows(is_used), options, links.name)
    links = _with_time(links, config, options)
    return RawNetwork(links, "two_way", zones, zones, turns, has_modes=True, ties=ties)
