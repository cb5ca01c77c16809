"""OpenStreetMap extracts, as the roads that a car, a lorry or a bicycle may use."""

import mmap
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import compress, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, join_names, pluralise, warn
from ..tables.archives import File
from ..tables.geometry import coordinate_system, with_shapes
from ..tables.table import Table
from ..tables.xml_files import local_name, read_elements, xml_root
from ..utils.geodesy import metres_along
from ..utils.validation import check_option
from .osm_restrictions import Relation, restricted_turns
from .osm_tags import (
    PROFILES,
    Profile,
    Tags,
    access_tag,
    blocks,
    cycle_facility,
    has_unclear_direction,
    maxspeed,
    oneway_tag,
    open_ways,
)
from .raw_network import RawNetwork, ReadOptions, check_node_count, with_user_columns
from .speeds import road_speeds, surface_speed

_WALKING_SPEED = 5.0
_FOOTWAY_SPEED = 10.0  # on a bicycle, among people on foot


class _Way(NamedTuple):
    tags: Tags
    nodes: list[int]
    is_open: tuple[bool, bool]
    """As it is drawn, and against that."""


@dataclass
class _Extract:
    profile: Profile
    deleted: set[tuple[str, int]]
    """The type ("n", "w" or "r") and id of what was deleted in an editor."""
    ways: dict[int, _Way] = field(default_factory=dict)
    points: dict[int, tuple[float, float]] = field(default_factory=dict)
    barriers: set[int] = field(default_factory=set)
    relations: list[Relation] = field(default_factory=list)
    unclear: list[str] = field(default_factory=list)
    conditional: list[int] = field(default_factory=list)

    def add(self, item: Any) -> None:
        if item.deleted or (item.type_str(), item.id) in self.deleted:
            return
        if item.is_node() and blocks(dict(item.tags), self.profile):
            self.barriers.add(item.id)
        elif item.is_way() and "highway" in item.tags:
            self._add_way(item, dict(item.tags))
        elif item.is_relation() and item.tags.get("type", "").startswith("restriction"):
            members = [(member.role, member.type, member.ref) for member in item.members]
            self.relations.append(Relation(item.id, dict(item.tags), members))

    def _add_way(self, way: Any, tags: Tags) -> None:
        if has_unclear_direction(tags, self.profile):
            self.unclear.append(f"{way.id} ({oneway_tag(tags, self.profile)})")
        if any(is_open := open_ways(tags, self.profile)):
            nodes = [ref for ref, _ in groupby(node.ref for node in way.nodes)]
            self.ways[way.id] = _Way(tags, nodes, is_open)
            self.points.update((n.ref, (n.lon, n.lat)) for n in way.nodes if n.location.valid())
            if any(
                f"{key}:conditional" in tags for key in ("access", "oneway", *self.profile.keys)
            ):
                self.conditional.append(way.id)

    def unplaced(self) -> set[int]:
        return {node for way in self.ways.values() for node in way.nodes} - self.points.keys()

    def keeps_left(self) -> bool:
        """Say whether traffic keeps to the left, as most roundabouts then run clockwise."""
        rings = [
            shapely.LinearRing([self.points[node] for node in nodes])
            for tags, nodes, _ in self.ways.values()
            if tags.get("junction") == "roundabout" and len(nodes) > 3
            if all(node in self.points for node in nodes)
        ]
        return 2 * sum(ring.is_ccw for ring in rings) < len(rings)


def is_osm(file: File) -> bool:
    return file.kind in (".osm", ".pbf") or xml_root(file) == "osm"


def _deleted_in_editor(file: File) -> set[tuple[str, int]]:
    """JOSM keeps what was deleted in the file, with a mark that osmium does not read."""
    with (
        file.path.open("rb") as stream,
        mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as text,
    ):
        if file.kind == ".pbf" or not re.search(rb"action\s*=\s*.delete", text):
            return set()
    items = read_elements(file, {"node", "way", "relation"})
    return {(local_name(i)[0], int(i.attrib["id"])) for i in items if i.get("action") == "delete"}


def _read_extract(file: File, profile: Profile) -> _Extract:
    osmium = file.library("osmium", extra="osm")
    with file.reading():
        extract = _Extract(profile, _deleted_in_editor(file))
        source = osmium.io.File(str(file.path.absolute()), "pbf" if file.kind == ".pbf" else "osm")
        keys = ["highway", "barrier", "type", "access", "motorcar", *profile.keys, *profile.sizes]
        tagged = osmium.filter.KeyFilter(*keys)
        for item in osmium.FileProcessor(source).with_locations().with_filter(tagged):
            extract.add(item)
        # osmium places neither nodes that come after their ways nor an editor's negative ids.
        if unplaced := extract.unplaced():
            for node in osmium.FileProcessor(source, osmium.osm.NODE):
                if node.id in unplaced and node.location.valid():
                    extract.points[node.id] = node.lon, node.lat
    for kind, deleted in extract.deleted:
        if kind == "n":
            extract.points.pop(deleted, None)
    return extract


def _stretches(extract: _Extract) -> Iterator[tuple[int, list[int]]]:
    """Yield the runs of each way that no barrier and no edge of the extract interrupts."""
    for way, (_, nodes, _) in sorted(extract.ways.items()):
        runs = groupby(nodes, lambda node: node in extract.points and node not in extract.barriers)
        for is_open, run in runs:
            if is_open and len(stretch := list(run)) > 1:
                yield way, stretch


def _attributes(way: Tags, profile: Profile, direction: str, keeps_left: bool) -> dict[str, object]:
    """Describe one direction of a way. ``top_speed`` is what the vehicle and the surface allow."""
    values: dict[str, object] = {"name": way.get("name") or way.get("ref")}
    values["road_class"] = way["highway"]
    values["maxspeed"] = maxspeed(way, profile, direction)
    access = access_tag(way, profile, f":{direction}")
    top_speed = min(profile.top_speed, surface_speed(way, is_bicycle=profile.is_bicycle))
    if profile is not PROFILES["car"]:
        values["surface"] = way.get("surface")
        values["destination_only"] = access in ("destination", "delivery", "customers", "local")
    if profile.is_bicycle:
        values["cycle_facility"] = cycle_facility(way, direction, keeps_left)
        if way["highway"] in ("footway", "pedestrian"):
            top_speed = min(top_speed, _FOOTWAY_SPEED)
        top_speed = _WALKING_SPEED if access == "dismount" else top_speed
    return values | {"top_speed": top_speed}


def _links(extract: _Extract, file: File, max_nodes: int) -> Iterator[dict[str, object]]:
    """Cut the ways at their junctions, and yield each direction of each piece."""
    stretches = list(_stretches(extract))
    pieces = Counter[int]()
    uses = Counter(node for _, nodes in stretches for node in (nodes[0], *nodes, nodes[-1]))
    check_node_count(sum(count > 1 for count in uses.values()), max_nodes, file.name)
    keeps_left = extract.profile.is_bicycle and extract.keeps_left()
    for way, nodes in stretches:
        tags, _, is_open = extract.ways[way]
        sides = {
            step: _attributes(tags, extract.profile, direction, keeps_left)
            for step, direction in compress([(1, "forward"), (-1, "backward")], is_open)
        }
        for start, end in pairwise(at for at, node in enumerate(nodes) if uses[node] > 1):
            pieces[way] += 1
            for step, values in sides.items():
                piece = nodes[start : end + 1][::step]
                ends = {"from_node": piece[0], "to_node": piece[-1]}
                yield {
                    "link_id": f"{way}_{pieces[way]}",
                    **ends,
                    "osm_id": way,
                    **values,
                    "nodes": piece,
                }
                if piece[0] == piece[-1]:
                    break  # a loop has one direction


def _warn_of_doubtful_ways(extract: _Extract, name: str) -> None:
    unplaced = extract.unplaced()
    cut = [way for way, (_, nodes, _) in extract.ways.items() if not unplaced.isdisjoint(nodes)]
    findings: list[tuple[Sequence[object], str]] = [
        (cut, "cut short, for nodes that the file lacks"),
        (extract.unclear, "with a oneway that is reversible (left out) or unknown (ignored)"),
        (extract.conditional, "with conditional access or direction, which was not applied"),
    ]
    for ways, what in findings:
        if ways:
            warn(f"{name} has {pluralise(len(ways), 'way')} {what}: {join_names(ways)}.")


def _warn_of_tolls(extract: _Extract, name: str) -> None:
    if tolled := [way for way, (tags, _, _) in extract.ways.items() if tags.get("toll") == "yes"]:
        warn(
            f"{name} marks {pluralise(len(tolled), 'way')} as tolled, but gives no amount, so toll "
            f"is 0 there: {join_names(tolled)}. Set it with edit."
        )


def read_osm(file: File, options: ReadOptions) -> RawNetwork:
    profile = PROFILES[check_option("mode", options.mode or "car", PROFILES)]
    extract = _read_extract(file, profile)
    frame = pd.DataFrame(_links(extract, file, options.max_nodes))
    if len(frame) == 0:
        raise InputError(
            f"{file.name} has no roads for {profile.plural}. Use one with ways and nodes."
        )
    _warn_of_doubtful_ways(extract, file.name)
    pieces = frame.pop("nodes")
    crs = coordinate_system(4326)
    points = [extract.points[node] for piece in pieces for node in piece]
    lines = shapely.linestrings(points, indices=np.repeat(frame.index, pieces.map(len)))
    length = metres_along(lines, crs) / 1000
    speed, is_default = road_speeds(frame["maxspeed"], frame["road_class"], file.name)
    if profile.is_bicycle:  # the default speeds are those of motor traffic
        speed = np.where(is_default & (frame["road_class"] != "living_street"), np.inf, speed)
    speed = np.minimum(speed, frame.pop("top_speed").to_numpy())
    time = 60 * length / speed
    frame = frame.assign(speed=speed, speed_is_default=is_default, length=length, time=time)
    if profile.is_bicycle:
        frame["cycleway_length"] = length * frame["cycle_facility"].isin(["path", "track", "lane"])
    if "toll" in options.cost:
        frame["toll"] = 0.0
        _warn_of_tolls(extract, file.name)
    table = with_shapes(Table.numbered(frame, file.name), lines, crs)
    turns = partial(
        restricted_turns, extract.relations, profile, options.u_turns or False, file.name
    )
    return RawNetwork(with_user_columns(table, options), turns=turns, has_modes=True)
