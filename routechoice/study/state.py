"""The ``Study``: what the stages of one run hand on to each other."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ..assignment.assignment_result import Assignment
from ..choicesets.all_routes import AllRoutes
from ..choicesets.choiceset import ChoiceSet
from ..evaluation.model_evaluation import EvaluationOptions
from ..generation.generator import Generator
from ..models.fit_result import Fit
from ..models.logit import Logit
from ..plotting.base_map import BaseMap
from ..report.document import Chapter
from ..report.labels import Labels
from ..report.options import ReportOptions
from ..scenario.scenario import Scenario
from .scenario_file import ScenarioFile


@dataclass
class Study:
    """A scenario file with its inputs read, and what its stages have made so far."""

    file: ScenarioFile
    scenario: Scenario
    generators: list[Generator]
    model: Logit | Fit | None
    """As the file gives it. After the model's stage, it has all its coefficients or is None."""
    evaluation: EvaluationOptions
    report_options: ReportOptions
    threads: int | None = None
    client: Any = None
    routes: ChoiceSet | AllRoutes | None = None
    """Those of all generators, pooled. ``AllRoutes`` stands here only where it stands alone."""
    own_routes: list[ChoiceSet] = field(default_factory=list)
    """Each generator's own. A streamed pool has them only for the pairs that were observed."""
    assignment: Assignment | None = None
    results: dict[str, Any] = field(default_factory=dict)
    """Whatever else a stage hands on to later ones, under the name of its section."""
    chapters: list[Chapter] = field(default_factory=list)
    files: dict[str, Callable[[Path], None]] = field(default_factory=dict)
    """Further files of the results folder, each with the function that writes it."""
    _made_inputs: dict[str, object] = field(default_factory=dict)

    @cached_property
    def base_map(self) -> BaseMap | None:
        scenario = self.scenario
        return (
            BaseMap(scenario.network, scenario.place_names)
            if scenario.network.has_geometry
            else None
        )

    @property
    def labels(self) -> Labels:
        return self.report_options.labels_for(self.scenario.network)

    @property
    def routes_folder(self) -> Path | None:
        """Where the routes are streamed to, if they are."""
        return self.file.arguments("generate").get("out")

    @property
    def all_routes(self) -> AllRoutes | None:
        return self.file.call("generators.all") if "generators.all" in self.file.sections else None

    @property
    def generator(self) -> Generator | list[Generator] | AllRoutes | None:
        """What finds the study's routes on another network, or at other costs."""
        if len(self.generators) == 1:
            return self.generators[0]
        return self.generators or self.all_routes

    def replace_inputs(self, **inputs: object) -> None:
        """Build the scenario again, with ``trips`` or a ``demand`` that a stage has made."""
        self._made_inputs |= inputs
        self.scenario = self.file.scenario(network=self.scenario.network, **self._made_inputs)

    def generate(self, scenario: Scenario, generator: object, **options: object) -> ChoiceSet:
        """Search with the settings of ``[generate]`` and of the command line."""
        options["client"] = self.client
        if self.threads is not None:
            options["threads"] = self.threads
        routes: ChoiceSet = self.file.call(
            "generate", scenario=scenario, generator=generator, **options
        )
        return routes
