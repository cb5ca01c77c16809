"""What OpenStreetMap's tags allow a car, a lorry or a bicycle."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from .speeds import CLASS_SPEEDS

Tags = Mapping[str, str]
_OPEN = {"yes", "permissive", "designated", "destination", "customers", "official", "unknown"}
_OPEN |= {"discouraged", "public"}
_WALLS = {"debris", "fence", "full-height_turnstile", "kissing_gate", "stile", "turnstile", "wall"}
_POSTS = {
    *("block", "bollard", "bus_trap", "chain", "cycle_barrier", "jersey_barrier", "log"),
    *("motorcycle_barrier", "planter", "sump_buster", "guard_rail", "horse_stile", "rope"),
}
_WALLS |= {"ditch", "hedge", "retaining_wall"}
# A reversible road is open each way at some hours only, so no route can count on it.
_WAYS_OPEN = {
    **dict.fromkeys(["yes", "true", "1"], (True, False)),
    **dict.fromkeys(["-1", "reverse"], (False, True)),
    **dict.fromkeys(["no", "false", "0", "alternating"], (True, True)),
    "reversible": (False, False),
}
# In metres or tonnes. A bare t or ton is metric.
_SIZE_UNITS = {"": 1.0, "m": 1.0, "cm": 0.01, "ft": 0.3048, "t": 1.0, "kg": 0.001}
_SIZE_UNITS |= {"ton": 1.0, "tons": 1.0, "tonnes": 1.0, "st": 0.907185, "lbs": 0.000453592}
_CYCLEWAY_SIDES = ("cycleway", "cycleway:both", "cycleway:left", "cycleway:right")
_CYCLE_FACILITIES = {"track": "track", "lane": "lane", "shared_lane": "shared"}
_CYCLE_FACILITIES |= {"share_busway": "shared", "shoulder": "shared"}
_PATHS = ("cycleway", "path", "footway", "pedestrian", "bridleway")


@dataclass(frozen=True)
class Profile:
    """A kind of vehicle."""

    plural: str
    keys: tuple[str, ...]
    """The access tags that concern it, the most specific first."""
    classes: Collection[str]
    """The roads that are open to it unless a tag says otherwise."""
    classes_if_tagged: Collection[str]
    barriers: Collection[str]
    top_speed: float
    """In km/h."""
    sizes: Mapping[str, float] = field(default_factory=dict)
    """By the tag of a limit, the metres or tonnes that the vehicle needs."""
    admitting: Collection[str] = frozenset(_OPEN)

    @property
    def is_bicycle(self) -> bool:
        return "bicycle" in self.keys


def _sizes(
    width: float, height: float, length: float, weight: float, axle: float
) -> dict[str, float]:
    return {
        **dict.fromkeys(["maxwidth", "maxwidth:physical", "width"], width),
        **dict.fromkeys(["maxheight", "maxheight:physical"], height),
        **dict.fromkeys(["maxweight", "maxweightrating"], weight),
        "maxlength": length,
        "maxaxleload": axle,
    }


_ROADS = CLASS_SPEEDS.keys() - {"track"}
_MOTORWAYS = {"motorway", "motorway_link"}
PROFILES = {
    "car": Profile(
        plural="cars",
        keys=("motorcar", "motor_vehicle", "vehicle"),
        classes=_ROADS,
        classes_if_tagged={"track"},
        barriers=_WALLS | _POSTS,
        top_speed=float("inf"),
        sizes=_sizes(width=1.9, height=1.8, length=4.8, weight=2.0, axle=1.0),
    ),
    # The largest articulated lorry in general use in Europe.
    "hgv": Profile(
        plural="lorries",
        keys=("hgv", "motor_vehicle", "vehicle"),
        classes=_ROADS,
        classes_if_tagged={"track"},
        barriers=_WALLS | _POSTS,
        top_speed=80.0,
        sizes=_sizes(width=2.55, height=4.0, length=16.5, weight=40.0, axle=11.5),
        admitting=_OPEN | {"delivery", "local"},
    ),
    "bike": Profile(
        plural="bicycles",
        keys=("bicycle", "vehicle"),
        classes=(_ROADS - _MOTORWAYS) | {"cycleway", "path", "track"},
        classes_if_tagged={"footway", "pedestrian", "bridleway", "busway", *_MOTORWAYS},
        barriers=_WALLS,
        top_speed=18.0,
        admitting=_OPEN | {"dismount", "optional_sidepath"},
    ),
}


def first_of(tags: Tags, *keys: str) -> str | None:
    return next((tags[key].strip().lower() for key in keys if key in tags), None)


def access_tag(tags: Tags, profile: Profile, ending: str = "") -> str | None:
    """Return what the most specific access tag says, for one direction if ``ending`` names it."""
    access = first_of(
        tags, *(key + end for key in (*profile.keys, "access") for end in (ending, ""))
    )
    # Mappers use motorcar=no for every vehicle on more than two wheels.
    is_for_lorries = "hgv" in profile.keys and first_of(tags, f"hgv{ending}", "hgv") is None
    return (
        "no"
        if is_for_lorries and first_of(tags, f"motorcar{ending}", "motorcar") == "no"
        else access
    )


def _admits(tags: Tags, profile: Profile, ending: str = "") -> bool | None:
    access = access_tag(tags, profile, ending)
    if access is None:
        return None
    return any(part.strip() in profile.admitting for part in access.split(";"))


def parse_size(text: str) -> float | None:
    """Return a limit in metres or tonnes. Words such as "default" and "none" set no limit."""
    if feet := re.fullmatch(r"(\d{1,3}) ?(?:'|ft) ?(?:(\d{1,2}(?:\.\d+)?) ?(?:\"|''|in)?)?", text):
        return 0.3048 * (int(feet[1]) + float(feet[2] or 0) / 12)
    found = re.fullmatch(r"(\d{1,6}(?:\.\d+)?) ?([a-z]*)", text.replace(",", "."))
    return float(found[1]) * _SIZE_UNITS[found[2]] if found and found[2] in _SIZE_UNITS else None


def _fits(tags: Tags, profile: Profile, ending: str = "") -> bool:
    for limit in profile.sizes.keys() & {key.partition(":")[0] for key in tags}.union(tags):
        keys = (key + end for key in (f"{limit}:{profile.keys[0]}", limit) for end in (ending, ""))
        stated = first_of(tags, *keys)
        if stated and 0 < (parse_size(stated) or 0) < profile.sizes[limit]:
            return False
    return True


def blocks(node: Tags, profile: Profile) -> bool:
    """Say whether a node stops the vehicle: by its access tags, its limits, or as a barrier."""
    if "barrier" not in node and ("crossing" in node or node.get("highway") == "crossing"):
        return False  # its tags are for those who cross the road
    admits = _admits(node, profile)
    if admits is None:
        admits = node.get("barrier") not in profile.barriers and node.get("locked") != "yes"
    return not (admits and _fits(node, profile))


def oneway_tag(way: Tags, profile: Profile) -> str | None:
    return first_of(way, *(f"oneway:{vehicle}" for vehicle in profile.keys), "oneway")


def has_unclear_direction(way: Tags, profile: Profile) -> bool:
    oneway = oneway_tag(way, profile)
    return oneway == "reversible" or (oneway is not None and oneway not in _WAYS_OPEN)


def _legal_directions(way: Tags, oneway: str | None) -> tuple[bool, bool]:
    is_one_way = way["highway"] == "motorway" or way.get("junction") in ("roundabout", "circular")
    return _WAYS_OPEN.get(oneway or "", (True, not is_one_way))


def _has_contraflow(way: Tags) -> bool:
    against = "yes" if way.get("oneway") == "-1" else "-1"
    return any(
        way.get(side, "").startswith("opposite") or way.get(f"{side}:oneway") in (against, "no")
        for side in _CYCLEWAY_SIDES
    )


def _is_passable(way: Tags) -> bool:
    is_no_road = way.get("area") == "yes" or way.get("service") == "emergency_access"
    is_ruined = "impassable" in (way.get("smoothness"), way.get("status"))
    return not (is_no_road or is_ruined or way.get("impassable") == "yes")


def open_ways(way: Tags, profile: Profile) -> tuple[bool, bool]:
    """Say whether the vehicle may use a way as it is drawn, and whether against that."""
    road_class = way["highway"]
    is_usual = road_class in profile.classes
    if not (is_usual or road_class in profile.classes_if_tagged) or not _is_passable(way):
        return False, False
    legal = _legal_directions(way, oneway_tag(way, profile))
    if profile.is_bicycle:
        # access=yes does not open a footway or a motor road to cyclists.
        if (not is_usual or way.get("motorroad") == "yes") and "bicycle" not in way:
            return False, False
        legal = (True, True) if "oneway:bicycle" not in way and _has_contraflow(way) else legal

    def is_open(ending: str, is_legal: bool) -> bool:
        admits = _admits(way, profile, ending)
        is_legal |= first_of(way, profile.keys[0] + ending) in ("yes", "designated")
        return is_legal and (is_usual if admits is None else admits) and _fits(way, profile, ending)

    return is_open(":forward", legal[0]), is_open(":backward", legal[1])


def maxspeed(way: Tags, profile: Profile, direction: str) -> str | None:
    """Return the limit that is signed, or else the code of the one that the law implies."""
    keys = [*(f"maxspeed:{vehicle}" for vehicle in profile.keys), "maxspeed"]
    signed = first_of(way, *(key + end for key in keys for end in (f":{direction}", "")))
    implied = (first_of(way, key) for key in ("maxspeed:type", "source:maxspeed", "zone:traffic"))
    codes = (code for code in implied if code and re.fullmatch(r"[a-z]{2}(-\w+)?:[\w:]+", code))
    return signed or first_of(way, "zone:maxspeed") or next(codes, None)


def cycle_facility(way: Tags, direction: str, keeps_left: bool) -> str:
    """Return "path", "track", "lane", "shared" or "none", for cyclists in one direction."""
    if way["highway"] in _PATHS:
        return "path"
    is_forward = direction == "forward"
    motors = _legal_directions(way, first_of(way, "oneway"))
    is_with_traffic = motors[0] if is_forward else motors[1]
    for key in filter(way.__contains__, _CYCLEWAY_SIDES):
        kind = way[key].removeprefix("opposite_")
        if (own := way.get(f"{key}:oneway")) in _WAYS_OPEN:
            serves = _WAYS_OPEN[own][not is_forward]
        elif kind != way[key]:
            serves = not is_with_traffic
        elif not all(motors):
            serves = is_with_traffic or key == "cycleway:both"
        else:
            serves = key != ("cycleway:right" if is_forward == keeps_left else "cycleway:left")
        if serves and kind in _CYCLE_FACILITIES:
            return _CYCLE_FACILITIES[kind]
    return "shared" if "yes" in (way.get("bicycle_road"), way.get("cyclestreet")) else "none"
