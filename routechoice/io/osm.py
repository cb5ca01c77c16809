"""OpenStreetMap extracts, as the roads that a car may drive."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, join_names, pluralise, warn
from ..tables.archives import File
from ..tables.geometry import coordinate_system, with_shapes
from ..tables.table import Table
from ..utils.geodesy import metres_along
from .osm_restrictions import Relation, restricted_turns
from .osm_tags import Tags, blocks_cars, car_directions, has_unclear_direction, maxspeed, oneway_tag
from .raw_network import RawNetwork, ReadOptions, check_node_count
from .units import road_speeds

_MAY_BE_CONDITIONAL = ("access", "vehicle", "motor_vehicle", "motorcar", "oneway")


class _Way(NamedTuple):
    tags: Tags
    nodes: list[int]


@dataclass
class _Extract:
    ways: dict[int, _Way] = field(default_factory=dict)
    points: dict[int, tuple[float, float]] = field(default_factory=dict)
    barriers: set[int] = field(default_factory=set)
    relations: list[Relation] = field(default_factory=list)
    unclear: list[str] = field(default_factory=list)
    conditional: list[int] = field(default_factory=list)

    def add(self, item: Any) -> None:
        if item.deleted:
            return
        if item.is_node() and "barrier" in item.tags and blocks_cars(dict(item.tags)):
            self.barriers.add(item.id)
        elif item.is_way() and "highway" in item.tags:
            self._add_way(item, dict(item.tags))
        elif item.is_relation() and item.tags.get("type", "").startswith("restriction"):
            members = [(member.role, member.type, member.ref) for member in item.members]
            self.relations.append(Relation(item.id, dict(item.tags), members))

    def _add_way(self, way: Any, tags: Tags) -> None:
        if has_unclear_direction(tags):
            self.unclear.append(f"{way.id} ({oneway_tag(tags)})")
        if any(car_directions(tags)):
            self.ways[way.id] = _Way(tags, [ref for ref, _ in groupby(n.ref for n in way.nodes)])
            self.points.update((n.ref, (n.lon, n.lat)) for n in way.nodes if n.location.valid())
            if any(f"{key}:conditional" in tags for key in _MAY_BE_CONDITIONAL):
                self.conditional.append(way.id)

    def unplaced(self) -> set[int]:
        return {node for way in self.ways.values() for node in way.nodes} - self.points.keys()


def is_osm(file: File) -> bool:
    return file.suffix in (".osm", ".pbf")


def _read_extract(file: File) -> _Extract:
    osmium = file.library("osmium", extra="osm")
    extract = _Extract()
    with file.reading():
        source = osmium.io.File(str(file.path.absolute()), file.suffix[1:])
        tagged = osmium.filter.KeyFilter("highway", "barrier", "type")
        for item in osmium.FileProcessor(source).with_locations().with_filter(tagged):
            extract.add(item)
        # osmium places neither nodes that come after their ways nor an editor's negative ids.
        if unplaced := extract.unplaced():
            for node in osmium.FileProcessor(source, osmium.osm.NODE):
                if node.id in unplaced and node.location.valid():
                    extract.points[node.id] = node.lon, node.lat
    return extract


def _stretches(extract: _Extract) -> Iterator[tuple[int, list[int]]]:
    """Yield the runs of each way that no barrier and no edge of the extract interrupts."""
    for way, (_, nodes) in sorted(extract.ways.items()):
        runs = groupby(nodes, lambda node: node in extract.points and node not in extract.barriers)
        for is_open, run in runs:
            if is_open and len(stretch := list(run)) > 1:
                yield way, stretch


def _links(extract: _Extract, file: File, max_nodes: int) -> Iterator[tuple[object, ...]]:
    """Cut the ways at their junctions, and yield each direction of each piece."""
    stretches = list(_stretches(extract))
    pieces = Counter[int]()
    uses = Counter(node for _, nodes in stretches for node in (nodes[0], *nodes, nodes[-1]))
    check_node_count(sum(count > 1 for count in uses.values()), max_nodes, file.name)
    for way, nodes in stretches:
        tags = extract.ways[way].tags
        forward, backward = car_directions(tags)
        about = way, tags.get("name"), tags["highway"]
        for start, end in pairwise(at for at, node in enumerate(nodes) if uses[node] > 1):
            pieces[way] += 1
            link = f"{way}_{pieces[way]}"
            piece = nodes[start : end + 1]
            if forward:
                yield link, piece[0], piece[-1], *about, maxspeed(tags, "forward"), piece
            if backward and not (forward and piece[0] == piece[-1]):
                yield link, piece[-1], piece[0], *about, maxspeed(tags, "backward"), piece[::-1]


def _warn_of_doubtful_ways(extract: _Extract, name: str) -> None:
    unplaced = extract.unplaced()
    cut = [way for way, (_, nodes) in extract.ways.items() if not unplaced.isdisjoint(nodes)]
    findings: list[tuple[Sequence[object], str]] = [
        (cut, "cut short, for nodes that the file lacks"),
        (extract.unclear, "with a oneway that is reversible (left out) or unknown (ignored)"),
        (extract.conditional, "with conditional access or direction, which was not applied"),
    ]
    for ways, what in findings:
        if ways:
            warn(f"{name} has {pluralise(len(ways), 'way')} {what}: {join_names(ways)}.")


def read_osm(file: File, options: ReadOptions) -> RawNetwork:
    extract = _read_extract(file)
    columns = ["link_id", "from_node", "to_node", "osm_id", "name", "road_class", "maxspeed"]
    frame = pd.DataFrame(_links(extract, file, options.max_nodes), columns=[*columns, "nodes"])
    if len(frame) == 0:
        raise InputError(f"{file.name} has no roads for cars. Use an extract with ways and nodes.")
    _warn_of_doubtful_ways(extract, file.name)
    pieces = frame.pop("nodes")
    crs = coordinate_system(4326)
    points = [extract.points[node] for piece in pieces for node in piece]
    lines = shapely.linestrings(points, indices=np.repeat(frame.index, pieces.map(len)))
    length = metres_along(lines, crs) / 1000
    speed, is_default = road_speeds(frame["maxspeed"], frame["road_class"], file.name)
    time = 60 * length / speed
    frame = frame.assign(speed=speed, speed_is_default=is_default, length=length, time=time)
    table = with_shapes(Table.numbered(frame, file.name), lines, crs)
    turns = partial(restricted_turns, extract.relations, options.u_turns or False, file.name)
    return RawNetwork(table, turns=turns)
