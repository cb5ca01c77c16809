"""What OpenStreetMap's tags mean for a car."""

from collections.abc import Mapping

from .units import CLASS_SPEEDS

Tags = Mapping[str, str]
VEHICLES = ("motorcar", "motor_vehicle", "vehicle")  # the most specific first
_OPEN = {"yes", "permissive", "designated", "destination", "customers", "official", "unknown"}
_OPEN |= {"discouraged", "public"}
_SOLID_BARRIERS = {
    *("block", "bollard", "bus_trap", "chain", "cycle_barrier", "debris", "fence"),
    *("full-height_turnstile", "jersey_barrier", "kissing_gate", "log", "motorcycle_barrier"),
    *("planter", "stile", "sump_buster", "turnstile", "wall"),
}
# A reversible road is open each way at some hours only, so no route can count on it.
_WAYS_OPEN = {
    **dict.fromkeys(["yes", "true", "1"], (True, False)),
    **dict.fromkeys(["-1", "reverse"], (False, True)),
    **dict.fromkeys(["no", "false", "0", "alternating"], (True, True)),
    "reversible": (False, False),
}


def first_of(tags: Tags, *keys: str) -> str | None:
    return next((tags[key].strip().lower() for key in keys if key in tags), None)


def _admits_cars(tags: Tags, ending: str = "") -> bool | None:
    """Return what the most specific access tag says, if there is one."""
    keys = [key + end for key in (*VEHICLES, "access") for end in (ending, "")]
    access = first_of(tags, *keys)
    return None if access is None else any(part.strip() in _OPEN for part in access.split(";"))


def blocks_cars(node: Tags) -> bool:
    admits = _admits_cars(node)
    return node["barrier"] in _SOLID_BARRIERS if admits is None else not admits


def oneway_tag(way: Tags) -> str | None:
    return first_of(way, *(f"oneway:{vehicle}" for vehicle in VEHICLES), "oneway")


def has_unclear_direction(way: Tags) -> bool:
    oneway = oneway_tag(way)
    return oneway == "reversible" or (oneway is not None and oneway not in _WAYS_OPEN)


def car_directions(way: Tags) -> tuple[bool, bool]:
    """Say whether a car may drive a way as it is drawn, and whether against that."""
    road_class = way.get("highway")
    is_no_road = way.get("area") == "yes" or way.get("service") == "emergency_access"
    if road_class not in CLASS_SPEEDS or is_no_road:
        return False, False
    is_one_way = road_class == "motorway" or way.get("junction") in ("roundabout", "circular")
    forward, backward = _WAYS_OPEN.get(oneway_tag(way) or "", (True, not is_one_way))
    admitted = [_admits_cars(way, ending) for ending in (":forward", ":backward")]
    ahead, back = (road_class != "track" if each is None else each for each in admitted)
    return forward and ahead, backward and back


def maxspeed(way: Tags, direction: str) -> str | None:
    return first_of(way, f"maxspeed:{direction}", "maxspeed", "zone:maxspeed")
