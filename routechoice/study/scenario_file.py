"""The scenario file. Each section mirrors a Python call, and is checked against its signature."""

import hashlib
import os
import tomllib
import typing
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from ..errors import InputError, did_you_mean, join_names
from ..generation.generator import Generator
from ..scenario.scenario import Scenario
from ..tables.archives import find_file
from ..tables.delimited import decode
from ..tables.versioned_json import check_format
from .sections import READERS, SECTIONS

FORMAT = 1
_TEXTS = ("title", "note", "credit")
_ANY_TYPE = ConfigDict(arbitrary_types_allowed=True)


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
        parameters = SECTIONS[section].parameters
        return {
            key: self.path.parent / Path(value).expanduser()
            if isinstance(value, str) and _is_path(parameters[key].annotation)
            else value
            for key, value in self.sections.get(section, {}).items()
        }

    def call(self, section: str, /, **supplied: object) -> Any:
        """Call a section's function with its values and with what earlier stages made."""
        with self.error_context(section):
            return SECTIONS[section].function(**self.arguments(section) | supplied)

    def scenario(self) -> Scenario:
        inputs = {name: self.call(name) for name in READERS if name in self.sections}
        scenario: Scenario = self.call("scenario", **inputs)
        return scenario

    def generators(self) -> list[Generator]:
        return [self.call(name) for name in self.sections if name.startswith("generators.")]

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
    """Return what a parsed file holds besides its heading, with a section for each generator."""
    sections: dict[str, Any] = {}
    for name, values in content.items():
        if name == "generators" and isinstance(values, dict):
            sections |= {f"generators.{kind}": each for kind, each in values.items()}
        elif name not in ("format", *_TEXTS):
            sections[name] = values
    return sections


def check_section(section: str, values: Mapping[str, object]) -> None:
    """Refuse an unknown key, a missing one, or a value of the wrong kind."""
    parameters = SECTIONS[section].parameters
    for key, value in values.items():
        if key not in parameters:
            raise InputError(
                f"there is no key {key!r}.{_home_of(key) or did_you_mean(key, parameters)} "
                f"The keys here are {join_names(parameters, 20)}."
            )
        try:
            TypeAdapter(parameters[key].annotation, config=_ANY_TYPE).validate_python(value)
        except ValidationError as error:
            problem = error.errors()[0]["msg"].replace("Input should", "It should")
            problem = problem.replace("dictionary", "table")
            raise InputError(f"{key} is {value!r}. {problem}.") from None
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in values:
            raise InputError(f"the key {key!r} is missing. Add a line {key} = ...")


def _parse(path: Path) -> dict[str, Any]:
    try:
        content = tomllib.loads(decode(path.read_bytes(), str(path)))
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


def read_scenario_file(source: str | os.PathLike[str]) -> ScenarioFile:
    """Read a scenario file, and check its sections, its keys and the kinds of their values."""
    path = find_file(source).path
    content = _parse(path)
    texts = {"title": "Route choice study", "note": "", "credit": ""}
    texts |= {key: content[key] for key in _TEXTS if key in content}
    for key, text in texts.items():
        if not isinstance(text, str):
            raise InputError(f"{path}: {key} is {text!r}. Put it in quotes.")
    file = ScenarioFile(path, sections=sections_of(content), **texts)
    for section, values in file.sections.items():
        if section in SECTIONS and isinstance(values, list):
            raise InputError(f"{path}: [{section}] can stand only once. Use single brackets.")
        if section not in SECTIONS or not isinstance(values, dict):
            hint = _home_of(section) or did_you_mean(section, {*SECTIONS, *_TEXTS} - {section})
            raise InputError(
                f"{path}: {section!r} is not a key or section that can stand here.{hint} "
                f"The sections are {join_names((f'[{name}]' for name in SECTIONS), 50)}."
            )
        with file.error_context(section):
            check_section(section, values)
    if "network" not in content:
        raise InputError(f"{path}: the section [network] is missing. Add it, with source and cost.")
    return file
