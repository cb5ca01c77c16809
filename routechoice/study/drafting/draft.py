"""Writes a commented scenario file for the files that a folder holds."""

import json
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from ...errors import InputError, RouteChoiceError, join_names
from ...io.network_reader import read_network
from ...network.network import Network
from ...tables.table import header_key
from ...utils.files import cannot_write
from ..scenario_file import FORMAT
from .file_roles import UNREADABLE, Recognised, recognise_files

GUESS, FILL_IN, NOT_USED = "GUESS", "FILL IN", "Not used"
_HEAD = f"""\
# Drafted by routechoice init. Look over each {GUESS}, complete each line that says what to fill in,
# and remove the # before it. Then run routechoice check on this file, and routechoice run.
format = {FORMAT}"""
_USUAL_COSTS = ("time", "free_flow_time", "cost", "length")
_LIKE_TIME = re.compile("time|minutes|seconds|^fft|^t0|^tt$", re.IGNORECASE)
# With fewer links that have a twin the other way, each must stand for both directions.
_FEWEST_TWINS = 0.1


class Draft(NamedTuple):
    path: Path
    guesses: list[str]
    gaps: list[str]
    """Each with its line's number and what to fill in there."""
    unused: list[str]


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _plain(text: object) -> str:
    """A comment ends with its line, and may hold no control character."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


class _Lines:
    """The scenario file so far."""

    def __init__(self, files: dict[str, Recognised]) -> None:
        self.files = files
        self.lines = _HEAD.splitlines()
        self.used: set[str] = set()

    def names(self, role: str) -> list[str]:
        """Return the files of a role, those that have all its columns first."""
        names = [name for name, file in self.files.items() if file.role == role]
        return sorted(names, key=lambda name: len(self.files[name].lacking))

    def add(self, *lines: str) -> None:
        self.lines += lines

    def guess(self, key: str, value: object, reason: str) -> None:
        self.add(f"{key} = {_toml(value)}  # {GUESS}: {_plain(reason)}")

    def gap(self, line: str, wanted: str) -> None:
        self.add(f"# {line}  # {FILL_IN}: {_plain(wanted)}")

    def file(self, key: str, role: str, columns_key: str | None = "columns") -> None:
        """Name the file of a role, or ask for one."""
        if not (names := self.names(role)):
            return self.gap(f'{key} = ""', f"the file with the {role}")
        name, *others = names
        self.used.add(name)
        file = self.files[name]
        self.guess(key, name, file.reason + (f"; or else {join_names(others)}" if others else ""))
        if file.likely:
            mapping = ", ".join(f"{standard} = {_toml(own)}" for standard, own in file.likely)
            self.add(f"{columns_key} = {{ {mapping} }}  # {GUESS}: the columns' names say so")
        if file.lacking and columns_key:
            mapping = ", ".join(f'{column} = ""' for column in file.lacking)
            self.gap(f"{columns_key} = {{ {mapping} }}", f"which of {join_names(file.columns, 20)}")

    def why_unused(self, name: str) -> str:
        file = self.files[name]
        seems = f"it seems to hold {file.role}" if file.role else file.reason
        return _plain(f"{NOT_USED}: {name}, as {seems}.")

    def section(self, name: str, role: str) -> None:
        if self.names(role):
            self.add("", f"[{name}]")
            self.file("source", role)


def _try_network(source: Path, file: Recognised) -> tuple[Network | None, str]:
    """Read the network on the likeliest cost. Return it and that cost, or why none would do."""
    problems = []
    own = sorted(filter(_LIKE_TIME.search, file.columns), key=len)
    for cost in dict.fromkeys([_USUAL_COSTS[0], *own, *_USUAL_COSTS]):
        try:
            return read_network(source, cost=cost, columns=dict(file.likely) or None), cost
        except RouteChoiceError as error:
            problems.append(str(error))
    return None, problems[0]


def _add_directions(lines: _Lines, file: Recognised, network: Network) -> None:
    """A format's own way of telling directions has been followed, and then links have twins."""
    columns = {header_key(name): name for name in file.columns}
    tail, head = network.directions.tail, network.directions.head
    has_twin = np.isin(network.od_key(head, tail), network.od_key(tail, head))
    lacks_twins = bool(columns) and has_twin.mean() < _FEWEST_TWINS
    if column := columns.get(header_key("two_way")):
        lines.guess("two_way", column, "the column's name says so")
    elif lacks_twins and (column := columns.get(header_key("one_way"))):
        lines.guess("one_way", column, "the column's name says so")
    elif lacks_twins:
        lines.guess("two_way", True, "hardly any link has a twin that runs the other way")


def _add_crs(lines: _Lines, network: Network) -> None:
    extent = np.abs(shapely.get_coordinates(network.lines())).max(axis=0)
    if extent[0] <= 180 and extent[1] <= 90:
        lines.guess("crs", "EPSG:4326", "the coordinates could be longitudes and latitudes")
    else:
        lines.gap(
            'crs = "EPSG:"', "for maps with a scale and for GPS, the lines' coordinate system"
        )


def _add_network(lines: _Lines, folder: Path) -> tuple[Network | None, str]:
    lines.add("", "[network]")
    lines.file("source", "network")
    name = lines.names("network")[0]
    network, cost = _try_network(folder / name, lines.files[name])
    if network is None:
        lines.gap('cost = ""', f"the column that routes keep low. A trial gave: {cost}")
        if lines.files[name].columns:
            lines.gap("two_way = true", "only if each row stands for both directions")
    else:
        is_time = _LIKE_TIME.search(cost)
        lines.guess("cost", cost, "drivers keep it low" if is_time else "no time was found")
        _add_directions(lines, lines.files[name], network)
        if network.has_geometry and network.crs is None:
            _add_crs(lines, network)
    for role in filter(lines.names, ("zones", "turns", "nodes")):
        if role != "nodes" or network is None or not network.has_geometry:
            lines.file(role, role, None)
    return network, "cost" if network is None else cost


def _add_observations(lines: _Lines) -> None:
    lines.section("survey", "survey")
    if lines.names("survey"):
        lines.file("stations", "stations", "station_columns")
    for role in ("trips", "demand"):
        lines.section(role, role)
    if not lines.names("trips"):
        lines.section("traces", "traces")


def _add_model(lines: _Lines, cost: str, is_observed: bool) -> None:
    lines.add("", "[generators.revc]")
    lines.guess("alpha", 0.1, "a lower value admits routes with more local detours")
    lines.guess("beta", 1.5, "no route costs more than this times the least")
    terms = [cost, "log_path_size"]
    if is_observed:
        lines.add("", "[model]")
        lines.guess("terms", terms, "add any other column of the links")
        return
    lines.add(
        "", "# There is nothing to fit a model to. For flows, its coefficients must be assumed."
    )
    lines.add("# [model]", f"# terms = {_toml(terms)}")
    fixed = f"fixed = {{ {_toml(cost)} = , log_path_size = 1.0 }}"
    lines.gap(fixed, f"for flows, the utility of one unit of {cost}, such as -0.5 for a minute")


def _add_congestion(lines: _Lines, cost: str, network: Network) -> None:
    if column := network.table.find("capacity"):
        capacity = f"capacity = {_toml(column)}"
    elif network.table.has("road_class"):
        capacity = "capacity.road_class = { primary = 1800, other = 900 }  # made up: put your own"
    else:
        return
    lines.add("", "# Congestion. The demand and the capacities must cover the same period.")
    lines.add("# Without a [model], everybody takes a cheapest route, and no generator is needed.")
    lines.add("# [equilibrium]", f"# column = {_toml(cost)}", f"# {capacity}")
    if network.table.has("b") and network.table.has("power"):  # TNTP's delay function
        lines.add('# alpha = "b"', '# beta = "power"')


def _add_questions(lines: _Lines, cost: str, network: Network | None) -> None:
    if lines.names("demand") and network and _LIKE_TIME.search(cost):  # only a time is delayed
        _add_congestion(lines, cost, network)
    if lines.names("demand") or lines.names("survey"):
        lines.section("compare_counts", "counts")
    link = 1 if network is None else network.directions.link_ids[:1].tolist()[0]
    lines.add("", "# What would closing a link do? Name it by its id, written like this one.")
    lines.add("# [what_if]", f"# close = {_toml(link)}")
    for name in lines.names("new links"):
        lines.add("", "# What would these new links do? It needs a [model] or an [equilibrium].")
        lines.add(f"# [schemes.{_toml(Path(name).stem)}]", f"# add = {_toml(name)}")
        lines.used.add(name)
    for name in lines.names("candidates")[:1]:
        lines.add("", "# Where should the next stations stand?", "# [place_stations]", "# n = 5")
        lines.add(f"# candidates = {_toml(name)}")
        lines.used.add(name)
    unit = _toml("min" if _LIKE_TIME.search(cost) else "km" if cost == "length" else "")
    lines.add("", "[report]", f"# units = {{ {_toml(cost)} = {unit} }}  # the column's own unit")
    lines.add('# period = "the morning peak"', '# client = ""', '# author = ""')
    if data := list(filter(lines.names, ("survey", "trips", "traces", "demand", "counts"))):
        lines.add(f"# simulated = {_toml(data)}  # keep only what is not real")


def _compose(folder: Path) -> list[str]:
    lines = _Lines(recognise_files(folder))
    if not lines.names("network"):
        problem = (
            f"{folder} holds no network. Add a table of links with from_node and to_node, a layer "
            "of lines, or a file in a network format."
        )
        unread = [name for name, file in lines.files.items() if file.reason.startswith(UNREADABLE)]
        raise InputError("\n".join([problem, *map(lines.why_unused, unread)]))
    lines.guess("title", f"Route choice in {_plain(folder.resolve().name)}", "the folder's name")
    network, cost = _add_network(lines, folder)
    _add_observations(lines)
    is_observed = any(map(lines.names, ("survey", "trips", "traces")))
    has_zones = lines.names("zones") or (network is not None and len(network.zones))
    if not (is_observed or has_zones or lines.names("demand")):
        lines.add("", "[scenario]")
        for role in ("origins", "destinations"):
            lines.gap(f"{role} = []", "node ids, or a file of places")
    _add_model(lines, cost, is_observed)
    _add_questions(lines, cost, network)
    if unused := [name for name in lines.files if name not in lines.used]:
        lines.add("", *(f"# {lines.why_unused(name)}" for name in unused))
    return lines.lines


def draft_scenario(folder: Path) -> Draft:
    """Write ``scenario.toml`` into a folder of data files. No file is overwritten."""
    path = folder / "scenario.toml"
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the one that holds your data files.")
    if path.exists():
        raise InputError(f"{path} exists already. Rename or remove it, for a new draft.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # trial readings; check gives the warnings that stand
        lines = _compose(folder)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write("\n".join(lines) + "\n")
    except OSError as error:
        raise cannot_write(path, error) from error

    def marked(mark: str) -> list[str]:
        return [f"line {at}: {line}" for at, line in enumerate(lines, 1) if f"# {mark}: " in line]

    return Draft(path, marked(GUESS), marked(FILL_IN), marked(NOT_USED))
