"""Reads all that a scenario file names, past any errors, and reports what it finds."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

from ...errors import InputError, collect_warnings, pluralise, warn
from ...network.network import Network
from ...scenario.scenario import Scenario
from ...tables.inspection import FollowOnError, Inspection, inspecting
from ..run import study_checks
from ..scenario_file import ScenarioFile, read_scenario_file
from .connectivity import connector_warnings, network_gaps, pair_warnings
from .link_costs import cost_warnings
from .observed_data import observation_warnings

Result = TypeVar("Result")
_OBSERVATIONS = ("survey", "trips", "demand")


class _ErrorLog:
    def __init__(self, inspection: Inspection, faults: list[str]) -> None:
        self.inspection = inspection
        self.messages = dict.fromkeys(faults)

    def attempt(self, step: Callable[[], Result]) -> Result | None:
        """Repeat a step for as long as each of its errors sets more rows aside."""
        while True:
            size = self.inspection.size
            try:
                return step()
            except InputError as error:
                if not isinstance(error.__context__, FollowOnError):
                    self.messages[str(error)] = None
            if self.inspection.size == size:
                return None


def _network(file: ScenarioFile, errors: _ErrorLog) -> Network | None:
    """Turns or zones that cannot be read need not hide what is wrong with the rest."""
    for unread in ([], ["turns"], ["zones"], ["turns", "zones"]):
        if set(unread) <= set(file.sections["network"]):
            read: Callable[[], Network] = partial(file.call, "network", **dict.fromkeys(unread))
            if (network := errors.attempt(read)) is not None:
                return network
    return None


def _edited(file: ScenarioFile, network: Network, errors: _ErrorLog) -> Network:
    """Apply [edit]. If that fails, try each of its keys alone, as each may have its own fault."""
    edit: Callable[..., Network] = partial(file.call, "edit", self=network)
    if (edited := errors.attempt(edit)) is not None:
        return edited
    for key in (key for key in file.sections["edit"] if key != "columns"):
        errors.attempt(
            partial(edit, **dict.fromkeys(set(file.sections["edit"]) - {key, "columns"}))
        )
    return network


def _scenario(file: ScenarioFile, network: Network | None, errors: _ErrorLog) -> Scenario | None:
    def build(make: Callable[..., Scenario]) -> Scenario | None:
        names = [name for name in _OBSERVATIONS if name in file.sections]
        inputs = {name: errors.attempt(partial(file.call, name)) for name in names}
        return None if network is None else make(network=network, **inputs)

    scenario = errors.attempt(partial(build, partial(file.call, "scenario")))
    if scenario is None and network is not None:
        # Origins that cannot be read need not hide what is wrong with the observations.
        unread = dict.fromkeys(["origins", "destinations", "pairs"])
        return errors.attempt(partial(build, partial(file.call, "scenario", **unread)))
    return scenario


def _has_all_inputs(file: ScenarioFile, scenario: Scenario) -> bool:
    named = [getattr(scenario, name) for name in _OBSERVATIONS if name in file.sections]
    return len(scenario.od_keys) > 0 and None not in named


def _check_settings(file: ScenarioFile, errors: _ErrorLog) -> ScenarioFile:
    """Return the file without the generators and options that are wrong in themselves."""
    sections = dict(file.sections)
    for section in file.sections:
        if section.startswith("generators.") or section in ("model", "evaluation", "report"):
            is_wrong = errors.attempt(partial(file.call, section)) is None
            if is_wrong and section != "model":
                del sections[section]
    return replace(file, sections=sections)


def _warn_of_data(network: Network, scenario: Scenario | None, is_whole: bool) -> list[str]:
    """Warn of what may spoil the study, and return notes on what will not."""
    gaps = list(network_gaps(network, scenario.od_keys if scenario else None))
    caveat = "" if is_whole else " This leaves out the links that have errors."
    harmful = [gap.text for gap in gaps if not gap.is_harmless]
    for text in [*harmful, *(pair_warnings(scenario) if scenario else ())]:
        warn(text + caveat)
    observed = observation_warnings(scenario) if scenario else ()
    for text in [*connector_warnings(network), *cost_warnings(network), *observed]:
        warn(text)
    return [f"Note: {gap.text} No pair starts or ends there." for gap in gaps if gap.is_harmless]


def check(source: str | os.PathLike[str]) -> str:
    """Check every input of a scenario file, and describe what it holds.

    What may spoil the study is a warning. All that stops it is raised as one ``InputError``.
    """
    faults: list[str] = []
    file = read_scenario_file(source, faults)
    notes: list[str] = []
    with collect_warnings() as warned, inspecting() as inspection:
        errors = _ErrorLog(inspection, faults)
        network = _network(file, errors)
        if network is not None and "edit" in file.sections:
            network = _edited(file, network, errors)
        scenario = _scenario(file, network, errors)
        is_read = not errors.messages
        sound = _check_settings(file, errors)
        if scenario is not None and (is_read or _has_all_inputs(file, scenario)):
            for step in study_checks(sound, scenario):
                errors.attempt(step)
        has_generator = any(name.startswith(("generators.", "calibrate")) for name in file.sections)
        if file.needs_generator and not (has_generator or faults):
            warn(f"{file.path} names no generator, which run needs. Add [generators.revc].")
        if network is not None:
            is_whole = not inspection.rows[network.table.name]
            notes = _warn_of_data(scenario.network if scenario else network, scenario, is_whole)
    tally = f"{pluralise(len(errors.messages), 'error')} and {pluralise(len(warned), 'warning')}"
    if errors.messages:
        raise InputError("\n- ".join([f"{file.path} has {tally}.", *errors.messages]))
    return "\n".join([str(scenario), *notes, f"{file.path} has {tally}."])
