"""The scenario file. Each section mirrors a Python call, and is checked against its signature."""

import hashlib
import os
import re
import tomllib
import typing
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from inspect import Parameter
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from ..errors import InputError, did_you_mean, join_names
from ..generation.generator import Generator
from ..scenario.scenario import Scenario
from ..tables.archives import find_file
from ..tables.delimited import decode
from ..tables.versioned_json import check_format
from .sections import READERS, SECTIONS, Section, find_section

FORMAT = 1
_TEXTS = ("title", "note", "credit")
_ANY_TYPE = ConfigDict(arbitrary_types_allowed=True)
_GROUPS = {name.partition(".")[0] for name in SECTIONS if "." in name}


def _known(name: str) -> Section:
    return find_section(name) or SECTIONS[name]


def _is_path(hint: object) -> bool:
    return typing.get_origin(hint) is os.PathLike or any(map(_is_path, typing.get_args(hint)))


def _home_of(key: str) -> str:
    """Say where a key belongs that is known, but stands in the wrong section."""
    if key in ("format", *_TEXTS):
        return " It belongs at the top of the file, above every section."
    homes = [f"[{name}]" for name, section in SECTIONS.items() if key in section.parameters]
    return f" It belongs under {' or '.join(homes)}." if homes else ""


@dataclass(frozen=True)
class ScenarioFile:
    """A scenario file whose keys have been checked. Its data is read only when asked for."""

    path: Path
    title: str
    note: str
    """Printed on every page of the report."""
    credit: str
    sections: dict[str, dict[str, Any]]
    """As written. A generator's section is named like ``generators.revc``."""

    @contextmanager
    def error_context(self, section: str) -> Iterator[None]:
        """Add the file and the section to any complaint about input."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}, [{section}]: {error}") from None

    def arguments(self, section: str) -> dict[str, Any]:
        """Return a section's values, with its paths made relative to the file."""
        parameters = _known(section).parameters
        return {
            key: self.path.parent / Path(value).expanduser()
            if isinstance(value, str) and _is_path(parameters[key].annotation)
            else value
            for key, value in self.sections.get(section, {}).items()
        }

    def call(self, section: str, /, **supplied: object) -> Any:
        """Call a section's function with its values and with what earlier stages made."""
        with self.error_context(section):
            return _known(section).function(**self.arguments(section) | supplied)

    def scenario(self, **given: object) -> Scenario:
        """Read the inputs, except those that are ``given``, and build the scenario from them."""
        unread = [name for name in READERS if name in self.sections and name not in given]
        inputs = {name: self.call(name) for name in unread}
        if "network" in inputs and "edit" in self.sections:
            inputs["network"] = self.call("edit", self=inputs["network"])
        scenario: Scenario = self.call("scenario", **inputs, **given)
        return scenario

    @property
    def needs_generator(self) -> bool:
        """Some studies need no routes: a Wardrop equilibrium, or map matching alone."""
        return "model" in self.sections or not {"equilibrium", "traces"} & set(self.sections)

    def named(self, group: str) -> dict[str, str]:
        """Return the sections of a group, such as ``[schemes.bypass]``, by their own names."""
        prefix = f"{group}."
        return {
            name.removeprefix(prefix): name for name in self.sections if name.startswith(prefix)
        }

    def generators(self) -> list[Generator]:
        """Return those that list routes."""
        return [self.call(each) for name, each in self.named("generators").items() if name != "all"]

    def inputs(self) -> list[Path]:
        """Return the scenario file, and every file that it names or that belongs with those."""
        files = [self.path]
        for section in self.sections:
            for key, value in self.arguments(section).items():
                if isinstance(value, Path) and key != "out":
                    with self.error_context(section):
                        path = find_file(value).path
                    files += sorted(path.iterdir()) if path.is_dir() else [path]
                    if path.suffix == ".shp":
                        files += [path.with_suffix(".dbf"), path.with_suffix(".prj")]
        return [file for file in dict.fromkeys(files) if file.is_file()]

    def input_hashes(self) -> dict[str, str]:
        """Return each input's SHA-256, by its path from the scenario file's folder."""
        hashes = {}
        for path in self.inputs():
            is_same_drive = path.absolute().anchor == self.path.absolute().anchor
            name = os.path.relpath(path, self.path.parent) if is_same_drive else path
            with path.open("rb") as file:
                hashes[Path(name).as_posix()] = hashlib.file_digest(file, "sha256").hexdigest()
        return hashes


def sections_of(content: Mapping[str, Any]) -> dict[str, Any]:
    """Return what a parsed file holds besides its heading, with a group's sections apart."""
    sections: dict[str, Any] = {}
    for name, values in content.items():
        if name in _GROUPS and isinstance(values, dict):
            sections |= {f"{name}.{member}": each for member, each in values.items()}
        elif name not in ("format", *_TEXTS):
            sections[name] = values
    return sections


def _key_fault(key: str, value: object, parameters: Mapping[str, Parameter]) -> str | None:
    if key not in parameters:
        return (
            f"there is no key {key!r}.{_home_of(key) or did_you_mean(key, parameters)} "
            f"The keys here are {join_names(parameters, 20) or 'none'}."
        )
    try:
        TypeAdapter(parameters[key].annotation, config=_ANY_TYPE).validate_python(value)
    except ValidationError as error:
        first = error.errors()[0]
        problem = first["msg"].replace("Input should", "It should").replace("dictionary", "table")
        return f"{key} is {value!r}. {problem}."
    return None


def _key_faults(section: str, values: Mapping[str, object]) -> dict[str, str]:
    """Say what is wrong with each key that is unknown, missing, or has a value of a wrong kind."""
    parameters = _known(section).parameters
    faults = {key: _key_fault(key, value, parameters) for key, value in values.items()}
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in values:
            faults[key] = f"the key {key!r} is missing. Add a line {key} = ..."
    return {key: fault for key, fault in faults.items() if fault}


def check_section(section: str, values: Mapping[str, object]) -> None:
    if faults := _key_faults(section, values):
        raise InputError("\n".join(faults.values()))


def _sound_part(path: Path, name: str, values: object, faults: list[str]) -> dict[str, Any] | None:
    """Note a section's faults, and return its other keys, unless it is of no use without those."""
    section = find_section(name)
    if section and isinstance(values, list):
        faults.append(f"{path}: [{name}] can stand only once. Use single brackets.")
        return None
    if section is None or not isinstance(values, dict):
        hint = _home_of(name.split(".")[-1]) or did_you_mean(name, {*SECTIONS, *_TEXTS} - {name})
        faults.append(
            f"{path}: {name!r} is not a key or section that can stand here.{hint} The sections "
            f"are {join_names((f'[{known}]'.replace('*', 'NAME') for known in SECTIONS), 50)}."
        )
        return None
    wrong = _key_faults(name, values)
    faults += [f"{path}, [{name}]: {fault}" for fault in wrong.values()]
    kept = {key: value for key, value in values.items() if key not in wrong}
    return None if wrong and _key_faults(name, kept) else kept


def _as_typed(text: str) -> str:
    """Mend old line ends, and the no-break spaces round a key that was pasted from a web page."""
    text = re.sub("\r(?!\n)", "\n", text)
    return re.sub(r"(?m)^[\w. \xa0]+=\xa0*", lambda key: key[0].replace("\xa0", " "), text)


def _parse(path: Path) -> dict[str, Any]:
    try:
        content = tomllib.loads(_as_typed(decode(path.read_bytes(), str(path))))
    except OSError as error:
        reason = error.strerror
        raise InputError(f"{path} cannot be read ({reason}). Name a scenario file.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Correct that line. Text goes in straight quotes, "
            "decimals take a point, and paths take forward slashes."
        ) from None
    version = content.pop("format", None)
    if version is None:
        raise InputError(
            f"{path}: the key 'format' is missing. Begin the file with format = {FORMAT}."
        )
    check_format(version, FORMAT, path)
    return content


def read_scenario_file(
    source: str | os.PathLike[str], faults: list[str] | None = None
) -> ScenarioFile:
    """Read a scenario file, and check its sections, its keys and the kinds of their values.

    All faults are raised as one error. Given a list of ``faults``, they are added to it instead,
    and the file comes back without what is wrong, as long as it still has a network.
    """
    path = find_file(source).path
    content = _parse(path)
    found: list[str] = []
    texts = {"title": "Route choice study", "note": "", "credit": ""}
    for key in filter(content.__contains__, _TEXTS):
        if not isinstance(content[key], str):
            found.append(f"{path}: {key} is {content[key]!r}. Put it in quotes.")
        texts[key] = str(content[key])
    parts = {
        name: _sound_part(path, name, each, found) for name, each in sections_of(content).items()
    }
    sections = {name: values for name, values in parts.items() if values is not None}
    if "network" not in content:
        found.append(f"{path}: the section [network] is missing. Add it, with source and cost.")
    if found and (faults is None or "network" not in sections):
        raise InputError("\n".join(found))
    if faults is not None:
        faults += found
    return ScenarioFile(path, sections=sections, **texts)
