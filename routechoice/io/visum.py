"""Visum's .net files: links, turns, zones and connectors, for one transport system."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, join_names, warn
from ..network.directed_links import DirectedLinks
from ..network.turns import Turns
from ..search.arrays import F64, Flags
from ..tables.archives import File
from ..tables.geometry import coordinate_system, with_shapes
from ..tables.records import whole_numbers
from ..tables.table import Table
from ..utils.geodesy import Shapes, is_on_earth, metres_along
from ..utils.ids import as_ids, unused_ids
from .raw_network import RawNetwork, ReadOptions, check_node_count, with_user_columns
from .turn_table import penalties_in_cost
from .units import (
    METRES,
    length_unit,
    metres_per_unit,
    quantities,
    speed_in_metres_per_hour,
    warn_of_odd_speeds,
)
from .visum_tables import read_visum_tables, read_visum_text

Tables = Mapping[str, Table]
_PRIVATE = ("PRT", "IV", "TI")
_SYSTEM_NAMES = {
    "car": r"c|cars?|pkw|auto\w*|voitures?|vl|vp|sov|.*osobow\w+|coches?",
    "hgv": r"hgv|lkw|trucks?|lorry|poids lourds?|pl|camion\w*",
    "bike": r"bikes?|bicycles?|rad|fahrrad|v[eé]lo|rower\w*",
}
_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}
_UNLIMITED_CAPACITY = 999_999.0
_STANDARD = {"link_id": "NO", "from_node": "FROMNODENO", "to_node": "TONODENO"}
_OPTIONAL = {"name": "NAME", "link_type": "TYPENO", "lanes": "NUMLANES", "capacity": "CAPPRT"}


def _system(tables: Tables, mode: str | None, name: str) -> str:
    """Return the code of the transport system that ``mode`` names, by default the cars'."""
    systems = tables.get("TSYS")
    if systems is None:
        listed = tables["LINK"].text("TSYSSET").dropna().str.split(",").explode().unique()
        systems = Table(pd.DataFrame({"CODE": listed if len(listed) else [mode or "car"]}), name)
    codes, names = systems.text("CODE"), systems.text("NAME")
    if mode is not None and mode in set(codes):
        return mode
    if (is_private := systems.text("TYPE").str.upper().isin(_PRIVATE)).any():
        codes, names = codes[is_private], names[is_private]
    pattern = _SYSTEM_NAMES.get(mode or "car", re.escape(mode or ""))
    for words in (names, codes):
        if len(fitting := codes[words.str.fullmatch(pattern, case=False)]) == 1:
            return str(fitting.iloc[0])
    if mode is None and len(codes) == 1:
        return str(codes.iloc[0])
    shown = ("'" + codes + "'" + (" (" + names + ")").fillna("")).tolist()
    raise InputError(
        f"{name} does not show which transport system is {mode or 'car'!r}. "
        f"Set mode to one of {join_names(shown, 30)}."
    )


def _is_open(table: Table, system: str) -> Flags:
    if not table.has("TSYSSET"):
        return np.ones(len(table), np.bool_)
    lists = "," + table.text("TSYSSET").fillna("").str.replace(" ", "") + ","
    return lists.str.contains(f",{system},", regex=False).to_numpy(np.bool_)


def _column_of(table: Table, system: str, *starts: str) -> str:
    """Find a column such as VMAX_PRTSYS(C), or return a name that the table lacks."""
    own = [name for name in table.frame.columns if name.endswith(f"({system.upper()})")]
    return next((name for name in own if name.startswith(starts)), f"{starts[0]}({system})")


def _km(table: Table, usual: str) -> F64:
    size_of = lambda unit: METRES.get(length_unit(unit) or "")  # noqa: E731
    return quantities(table, "LENGTH", size_of, METRES[usual]) / 1000


def _km_per_hour(table: Table, column: str, usual: str) -> F64:
    return quantities(table, column, speed_in_metres_per_hour, METRES[usual]) / 1000


def _points(table: Table) -> pd.DataFrame:
    points = {axis: table.numbers(axis) for axis in ("XCOORD", "YCOORD")}
    return pd.DataFrame(points, pd.Index(table.unique_ids("NO")))


def _lines(links: Table, nodes: pd.DataFrame, bends: Table | None) -> Shapes:
    """Draw each row through its link's bends, which are listed for one of its two directions."""
    ends = {
        end: links.lookup(end, nodes.index, "a node of the file")
        for end in ("FROMNODENO", "TONODENO")
    }
    parts = [
        nodes.iloc[ends[end]].assign(row=np.arange(len(links)), INDEX=place)
        for end, place in zip(ends, (-np.inf, np.inf), strict=True)
    ]
    if bends:
        points = pd.DataFrame({end: bends.lookup(end, nodes.index, "a node") for end in ends})
        points = points.assign(**{name: bends.numbers(name) for name in ("INDEX", *nodes.columns)})
        back = points.rename(columns=dict(zip(ends, reversed(ends), strict=True)))
        listed = pd.MultiIndex.from_frame(points[list(ends)])
        back = back[~pd.MultiIndex.from_frame(back[list(ends)]).isin(listed)]
        both = pd.concat([points, back.assign(INDEX=-back["INDEX"])])
        parts.append(pd.DataFrame(ends).reset_index(names="row").merge(both))
    drawn = pd.concat(parts).sort_values(["row", "INDEX"])
    lines: Shapes = shapely.linestrings(drawn[nodes.columns].to_numpy(), indices=drawn["row"])
    return lines


def _with_defaults_of_types(links: Table, types: Table | None, limit: str) -> Table:
    """A link takes from its type what the file leaves out, and each system's highest speed."""
    if types is None or not links.has("TYPENO"):
        return links
    row = links.lookup("TYPENO", pd.Index(types.unique_ids("NO")), "a link type", optional=True)
    wanted = filter(types.has, ("TSYSSET", "V0PRT", "CAPPRT", "NUMLANES", limit))
    missing = [name for name in wanted if not links.has(name)]
    values = {name: types.column(name).array.take(row, allow_fill=True) for name in missing}
    return links.with_columns(**values)


def _roads(tables: Tables, system: str, unit: str, crs: Any, options: ReadOptions) -> Table:
    """Return the directions that are open to the system, with standard and varying columns."""
    types = tables.get("LINKTYPE")
    limit = _column_of(types or tables["LINK"], system, "VMAX")
    links = _with_defaults_of_types(tables["LINK"].labelled_by("NO"), types, limit)
    links = links.rows(_is_open(links, system))
    if len(links) == 0:
        raise InputError(f"{links.name} has no links for {system!r}. Set mode to another system.")
    length = _km(links, unit)
    if "NODE" in tables:
        lines = _lines(links, _points(tables["NODE"]), tables.get("LINKPOLY"))
        links = with_shapes(links, lines, crs)
        length *= metres_per_unit(links, length, "km", "the file") / 1000
        if is_on_earth(crs):
            length = np.where(np.isnan(length), metres_along(lines, crs) / 1000, length)
    speed = _km_per_hour(links, "V0PRT", unit)
    highest = _km_per_hour(links, limit, unit)
    speed = np.where((highest > 0) & (highest < speed), highest, speed)
    time = 60 * length / np.where(speed > 0, speed, np.nan)
    if "time" in options.cost:
        problem = "time needs a LENGTH and a V0PRT above 0. Fill them in, or close the link."
        links.raise_for_rows(np.isnan(time), problem)
        warn_of_odd_speeds(links, speed, "Check the file's UNIT.")
    names = _OPTIONAL | {"toll": _column_of(links, system, "TOLL", "MAUT", "PEAGE")}
    filled = {ours: theirs for ours, theirs in names.items() if links.text(theirs).notna().any()}
    names = _STANDARD | filled
    # Visum writes over a hundred attributes, most of which nobody has set.
    asked = {*names.values(), *map(links.find, [*options.cost, *options.columns.values()])}
    unset = [
        n
        for n, cells in links.frame.items()
        if n not in asked and cells.dtype == "str" and cells.nunique() == 1
    ]
    links = replace(links, frame=links.frame.drop(columns=unset)).renamed(names)
    links = links.without("LENGTH").without("V0PRT").without("TSYSSET").without(limit)
    ids = {name: whole_numbers(links, name) for name in _STANDARD}
    return links.with_columns(**ids, length=length, speed=speed, time=time)


def _connectors(
    tables: Tables, centroids: pd.Series, system: str, unit: str, options: ReadOptions
) -> pd.DataFrame:
    """Return a link for each direction of a connector. ``centroids`` are those of the zones."""
    table = tables["CONNECTOR"].rows(_is_open(tables["CONNECTOR"], system))
    zones, nodes = _points(tables["ZONE"]), _points(tables["NODE"])
    zone = table.lookup("ZONENO", zones.index, "a zone of the file")
    node = table.lookup("NODENO", nodes.index, "a node of the file")
    sides = table.text("DIRECTION").str.upper()
    leaves, enters = (
        sides.str.contains(letters).to_numpy(np.bool_) for letters in ("[OQ]", "[DZ]")
    )
    table.raise_for_rows(~(leaves | enters), "DIRECTION is neither O nor D. Correct it.")
    column = _column_of(table, system, "T0", "")
    seconds = quantities(table, column, _SECONDS.get, 1.0)
    if "time" in options.cost and np.isnan(seconds).any():
        warn(f"{table.name}: connectors with no time for {system!r} take none.")
    first_id = whole_numbers(tables["LINK"], "NO").max() + 1
    outward = pd.DataFrame(
        {
            "link_id": first_id + pd.factorize(zone * len(nodes) + node)[0],
            "from_node": centroids.to_numpy()[zone],
            "to_node": nodes.index[node],
            "length": np.nan_to_num(_km(table, unit)),
            "time": np.nan_to_num(seconds) / 60,
            "geometry": shapely.linestrings(np.stack([zones.iloc[zone], nodes.iloc[node]], 1)),
        },
        table.frame.index,
    )
    inward = outward.rename(columns={"from_node": "to_node", "to_node": "from_node"})
    inward["geometry"] = shapely.reverse(inward["geometry"].to_numpy())
    return pd.concat([outward[leaves], inward[enters]]).sort_index(kind="stable")


def _with_connectors(roads: Table, connectors: pd.DataFrame, crs: Any) -> Table:
    """Connectors have 0 in the numeric columns that they lack, and no limit on their flow."""
    names = roads.frame.columns.difference(["geometry"], sort=False)
    typed = pd.DataFrame({name: roads.typed(name) for name in names}).set_axis(roads.frame.index)
    lacking = dict.fromkeys(
        typed.select_dtypes("number").columns.difference(connectors.columns), 0.0
    )
    lacking |= {"capacity": _UNLIMITED_CAPACITY} if "capacity" in lacking else {}
    lacking |= {name: np.nan for name in ("link_type", "speed") if name in lacking}
    frame = pd.concat([typed, connectors.drop(columns="geometry").assign(**lacking)])
    lines = np.append(roads.frame.geometry.to_numpy(), connectors["geometry"].to_numpy())
    return with_shapes(replace(roads, frame=frame), lines, crs)


def _zones(tables: Tables) -> Table:
    """Give each zone a node. Visum numbers the two apart, so it may need another number."""
    table = tables["ZONE"]
    ids, nodes = whole_numbers(table, "NO"), pd.Index(whole_numbers(tables["NODE"], "NO"))
    centroids = as_ids(unused_ids(nodes, len(ids))) if ids.isin(nodes).any() else ids
    if table.text("SHAREPRTORIG").eq("1").any():
        warn(
            f"{table.name}: trips choose their connectors, and the zones' fixed shares are unused."
        )
    frame = pd.DataFrame({"zone_id": ids, "node_id": centroids, "name": table.text("NAME").array})
    return Table(frame.set_axis(table.frame.index), table.name)


def _turns(
    table: Table, system: str, options: ReadOptions, directions: DirectedLinks
) -> Turns | None:
    """Return the turns that are closed or take time, which Visum names by three nodes."""
    seconds = np.nan_to_num(quantities(table, "T0PRT", _SECONDS.get, 1.0))
    table.raise_for_rows(seconds < 0, "T0PRT is negative. Correct it.")
    start, via, end = (whole_numbers(table, f"{key}NODENO") for key in ("FROM", "VIA", "TO"))
    listed = pd.DataFrame({"start": start, "via": via, "end": end, "ban": ~_is_open(table, system)})
    listed["penalty"] = penalties_in_cost(seconds, options.cost, table.name)
    arcs = directions.to_frame()[["from_node", "to_node"]].reset_index()
    listed = listed[listed["ban"] | (listed["penalty"] > 0)]
    listed = listed.merge(arcs.set_axis(["before", "start", "via"], axis=1))
    listed = listed.merge(arcs.set_axis(["after", "via", "end"], axis=1))
    listed = listed.drop_duplicates(["before", "after"])
    turns = Turns.bans(listed["before"].to_numpy(np.int32), listed["after"].to_numpy(np.int32))
    turns = turns._replace(banned=listed["ban"].to_numpy(), penalty=listed["penalty"].to_numpy())
    return turns if len(listed) else None


def _warn_of_guessed_names(tables: Tables, name: str) -> None:
    names = pd.concat([tables[kind].text("NAME") for kind in ("LINK", "ZONE") if kind in tables])
    if word := next((each for each in names.dropna() if not each.isascii()), None):
        warn(
            f"{name} is not Unicode. If {word!r} looks wrong, set encoding to its code page, "
            "such as 'cp1250'."
        )


def read_visum(file: File, options: ReadOptions) -> RawNetwork:
    text, is_guessed = read_visum_text(file)
    tables = read_visum_tables(text, file.name)
    check_node_count(len(tables.get("NODE", ())), options.max_nodes, file.name)
    if is_guessed:
        _warn_of_guessed_names(tables, file.name)
    if "MAINTURN" in tables:
        warn(f"{file.name}: its main turns were not applied. Inside main nodes, the turns hold.")
    is_imperial = "VERSION" in tables and tables["VERSION"].text("UNIT").str.upper().eq("MI").any()
    unit = "miles" if is_imperial else "km"
    projection = re.search(r"(PROJCS|GEOGCS)\[[^;\t\r\n]*\]", text)
    crs = options.crs or coordinate_system(projection and projection[0], f"{file.name}: the crs")
    system = _system(tables, options.mode, file.name)
    links = _roads(tables, system, unit, crs, options)
    zones = nodes = turns = None
    if "ZONE" in tables and "NODE" in tables:
        zones = _zones(tables)
        nodes = zones.ids("node_id")
        if "CONNECTOR" in tables:
            links = _with_connectors(links, _connectors(tables, nodes, system, unit, options), crs)
    if "TURN" in tables:
        turns = partial(_turns, tables["TURN"], system, options)
    links = with_user_columns(replace(links, name=file.name), options)
    two_way = None if links.has("EINBAHN") else False  # early versions list each link once
    return RawNetwork(links, two_way, zones, nodes, turns, has_modes=True)
