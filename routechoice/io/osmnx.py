"""OSMnx's edges, from a graph, a frame, GraphML or a GeoPackage."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import pluralise, warn
from ..search.arrays import Flags
from ..tables.table import Table
from .link_directions import has_reverse_row, open_directions, turned_round
from .raw_network import RawNetwork, ReadOptions
from .speeds import road_speeds
from .units import metres_per_unit, warn_of_odd_speeds
from .unused_columns import NO_ROADS


def _joined(value: object) -> object:
    return ";".join(map(str, value)) if isinstance(value, list | np.ndarray) else value


def is_osmnx(table: Table) -> bool:
    return all(map(table.has, ("osmid", "highway", "length")))


def _with_lists_as_text(table: Table) -> Table:
    """OSMnx has lists where it has merged ways."""
    for name, values in table.frame.items():
        if values.dtype == object and any(isinstance(each, list | np.ndarray) for each in values):
            text = values.map(_joined).map(str, na_action="ignore").astype("str")
            table = table.with_columns(**{str(name): text})
    return table


def _with_time(table: Table, options: ReadOptions) -> Table:
    """Add ``time`` in minutes."""
    if table.has("time"):
        return table
    length = table.numbers("length", default=np.nan)
    if "time" in options.cost:
        length = length * metres_per_unit(table, length, "metres", "OSMnx")
    if table.has("travel_time"):
        time = table.numbers("travel_time", default=np.nan) / 60
        if "time" in options.cost:
            speed = 0.06 * length / np.where(time > 0, time, np.nan)
            warn_of_odd_speeds(table, speed, "Give travel_time in seconds, or a column time.")
        return table.with_columns(time=time)
    if "time" in options.cost and (paths := table.text("highway").isin(NO_ROADS).sum()):
        warn(
            f"{table.name} has {pluralise(paths, 'link')} whose 'highway' is closed to cars, and "
            "times are a car's. Make the graph with network_type='drive', or give it travel_time."
        )
    stated = table.text("speed_kph" if table.has("speed_kph") else "maxspeed")
    speed, is_default = road_speeds(stated, table.column("highway"), table.name)
    return table.with_columns(speed=speed, speed_is_default=is_default, time=0.06 * length / speed)


def _two_way_streets(table: Table, is_undirected: bool) -> Flags | None:
    """Mark the two-way streets of a table that has each street once. Usually it has each way."""
    has_flags = table.text("oneway").str.lower().isin(["true", "false", "1", "0"]).all()
    # With all_oneway, OSMnx keeps the raw tag, but has turned round the ways on which it is -1.
    has_raw_tags = not has_flags and (table.has("oneway") or table.has("reversed"))
    if not (is_undirected or has_raw_tags):
        return None
    tags = table.with_columns(oneway=table.text("oneway").str.extract(r"([-\w]+)", expand=False))
    is_two_way: Flags = np.logical_and(*open_directions(tags, "oneway"))
    is_listed_twice = 2 * has_reverse_row(table)[is_two_way].sum() > is_two_way.sum()
    return is_two_way if is_undirected or not is_listed_twice else None


def read_osmnx(table: Table, options: ReadOptions) -> RawNetwork:
    """Read edges. Undirected ones, which OSMnx saves by default, have ``from`` and ``to``."""
    table = _with_time(_with_lists_as_text(table), options)
    has_true_ends = table.has("from") and table.has("to")
    if has_true_ends:
        table = table.with_columns(from_node=table.column("from"), to_node=table.column("to"))
    # Where columns names from and to as the ends, u and v are left over.
    is_two_way = _two_way_streets(table, has_true_ends or (table.has("u") and table.has("v")))
    if is_two_way is None:
        return RawNetwork(table, two_way=None)
    table = table.with_columns(two_way=is_two_way)
    is_loop = is_two_way & (table.text("from_node") == table.text("to_node")).to_numpy()
    if is_loop.any() and not table.has("link_id"):  # one link cannot hold both ways round a loop
        loops = turned_round(table.rows(is_loop), {})
        table = replace(table, frame=pd.concat([table.frame, loops.frame]))
    return RawNetwork(table, two_way="two_way")
