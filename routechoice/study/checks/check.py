"""Reads all that a scenario file names, past any errors, and reports what it finds."""

import os
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from ...errors import InputError, collect_warnings, pluralise, warn
from ...network.network import Network
from ...scenario.scenario import Scenario
from ...tables.inspection import FollowOnError, Inspection, inspecting
from ..run import check_study
from ..scenario_file import ScenarioFile, read_scenario_file
from .connectivity import network_warnings, pair_warnings
from .link_costs import cost_warnings
from .observed_data import observation_warnings

Result = TypeVar("Result")
_OBSERVATIONS = ("survey", "trips", "demand")


class _ErrorLog:
    def __init__(self, inspection: Inspection) -> None:
        self.inspection = inspection
        self.messages: dict[str, None] = {}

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


def _warnings(network: Network | None, scenario: Scenario | None, is_whole: bool) -> list[str]:
    if network is None:
        return []
    gaps = [*network_warnings(network), *(pair_warnings(scenario) if scenario else ())]
    caveat = "" if is_whole else " This leaves out the links that have errors."
    others = [*cost_warnings(network), *(observation_warnings(scenario) if scenario else ())]
    return [*(gap + caveat for gap in gaps), *others]


def check(source: str | os.PathLike[str]) -> str:
    """Check every input of a scenario file, and describe what it holds.

    What may spoil the study is a warning. All that stops it is raised as one ``InputError``.
    """
    file = read_scenario_file(source)
    with collect_warnings() as warned, inspecting() as inspection:
        errors = _ErrorLog(inspection)
        network = _network(file, errors)
        scenario = _scenario(file, network, errors)
        is_read = not errors.messages
        for section in file.sections:
            if section.startswith("generators.") or section in ("model", "evaluation", "report"):
                errors.attempt(partial(file.call, section))
        if scenario is not None and (is_read or _has_all_inputs(file, scenario)):
            errors.attempt(partial(check_study, file, scenario))
        if not any(name.startswith(("generators.", "calibrate")) for name in file.sections):
            warn(f"{file.path} names no generator, which run needs. Add [generators.revc].")
        is_whole = network is None or not inspection.rows[network.table.name]
        for message in _warnings(network, scenario, is_whole):
            warn(message)
    tally = f"{pluralise(len(errors.messages), 'error')} and {pluralise(len(warned), 'warning')}"
    if errors.messages:
        raise InputError("\n- ".join([f"{file.path} has {tally}.", *errors.messages]))
    return f"{scenario}\n{file.path} has {tally}."
