"""MATSim's network.xml, in which each link is one direction."""

import json
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, join_names, warn
from ..network.directed_links import DirectedLinks
from ..network.turns import Turns
from ..tables.archives import File
from ..tables.geometry import coordinate_system
from ..tables.table import Table
from ..tables.xml_files import Element, local_name, read_elements, xml_root
from ..utils.ids import as_ids, index_of_ids
from .lines import with_straight_lines
from .raw_network import RawNetwork, ReadOptions, check_node_count, with_user_columns
from .turn_table import banning
from .units import metres_per_unit, warn_of_odd_speeds

_MODES = {"hgv": ("hgv", "truck", "freight"), "bike": ("bike", "bicycle")}
_BANS = "disallowedNextLinks"


def is_matsim(file: File) -> bool:
    return xml_root(file) == "network"


def _attributes(element: Element) -> dict[str, str | None]:
    listed = element.findall("attributes/attribute")
    return {each.get("name", ""): each.text for each in listed} | element.attrib


def _coordinate_system(stated: str | None, options: ReadOptions, name: str) -> Any:
    """Atlantis is MATSim's word for none. It also has names of its own for some systems."""
    if options.crs is not None or stated in (None, "Atlantis"):
        return options.crs
    try:
        return coordinate_system(stated)
    except InputError:
        warn(f"{name}: its coordinate system {stated!r} is unknown. Set crs to its EPSG code.")
        return None


def _links_of_mode(links: Table, mode: str) -> tuple[Table, str]:
    modes = links.text("modes").fillna("car").str.split(r"\s*,\s*", regex=True)
    present = sorted(set(modes.explode()))
    own = next((name for name in _MODES.get(mode, [mode]) if name in present), None)
    if own is None:
        raise InputError(
            f"{links.name} has no links for mode {mode!r}. "
            f"Set mode to one of {join_names(map(repr, present), 30)}."
        )
    return links.rows(np.array([own in each for each in modes])), own


def _banned_turns(links: Table, mode: str, file: File, directions: DirectedLinks) -> Turns | None:
    """A link lists, by mode, the runs of links that may not follow it."""
    is_listed = ~links.is_blank(_BANS)
    with file.reading():
        runs = [
            [link, *run]
            for link, text in zip(
                links.ids("link_id")[is_listed], links.text(_BANS)[is_listed], strict=True
            )
            for run in json.loads(text).get(mode, ())
        ]
    ids = as_ids([str(link) for run in runs for link in run])
    steps = np.append(directions.of_link[:, 0], -1)[index_of_ids(directions.link_ids, ids)]
    paths = {
        tuple(path.tolist())
        for path in np.split(steps, np.cumsum([len(run) for run in runs]))
        if len(path) > 1 and path.min() >= 0
        if (directions.head[path[:-1]] == directions.tail[path[1:]]).all()
    }
    return banning(paths) if paths else None


def read_matsim(file: File, options: ReadOptions) -> RawNetwork:
    records: dict[str, list[dict[str, str | None]]] = {
        "node": [],
        "link": [],
        "links": [],
        "network": [],
    }
    for element in read_elements(file, records):
        records[local_name(element)].append(_attributes(element))
        check_node_count(len(records["node"]), options.max_nodes, file.name)
    if not (records["node"] and records["link"] and records["links"]):
        raise InputError(f"{file.name} lacks the nodes or links of a MATSim network. Check it.")
    nodes, links = (
        Table(pd.DataFrame(records[kind], range(1, len(records[kind]) + 1)), name, " ")
        for kind, name in [("node", f"{file.name}#nodes"), ("link", file.name)]
    )
    links = links.renamed({"link_id": "id", "from_node": "from", "to_node": "to"})
    links = with_user_columns(links.without("oneway"), options).labelled_by("link_id")
    links, mode = _links_of_mode(links, options.mode or "car")
    crs = _coordinate_system(
        records["network"][0].get("coordinateReferenceSystem"), options, file.name
    )
    nodes = nodes.renamed({"node_id": "id"})
    for end in ("from_node", "to_node"):
        links.lookup(end, pd.Index(nodes.unique_ids("node_id")), f"a node of {file.name}")
    links = with_straight_lines(
        links, Table(nodes.frame.filter(["node_id", "x", "y"]), nodes.name, " "), crs
    )

    length = links.numbers("length", least=0)
    length = length * metres_per_unit(links, length, "metres", "MATSim")
    is_instant = (links.text("freespeed") == "Infinity").to_numpy()
    finite = links.with_columns(freespeed=links.text("freespeed").mask(is_instant, "1"))
    speed = np.where(is_instant, np.inf, 3.6 * finite.numbers("freespeed", least=0))
    warn_of_odd_speeds(links, speed, "Give freespeed in metres per second.")
    time = 0.06 * length / np.where(speed > 0, speed, np.nan)
    links = links.with_columns(speed=speed, time=time)
    with file.reading():
        period = [float(part) for part in (records["links"][0].get("capperiod") or "1").split(":")]
        hours = sum(part / 60**at for at, part in enumerate(period))
        per_hour = 1 / hours
    if per_hour != 1 and links.has("capacity"):
        links = links.with_columns(capacity=per_hour * links.numbers("capacity"))
    turns = partial(_banned_turns, links, mode, file) if links.has(_BANS) else None
    return RawNetwork(links, turns=turns, has_modes=True)
