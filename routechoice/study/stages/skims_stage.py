"""The stage that writes each pair's times, lengths or costs as matrices."""

from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from typing import Literal

import pandas as pd

from ...assignment.skims import skim, skim_terms
from ...errors import InputError
from ...io.matrix_writer import write_matrix
from ...models.terms import LinkValues
from ...report.chapters.skim_summary import skims_chapter
from ...utils.progress import log
from ..state import Study


@dataclass(frozen=True)
class SkimOptions:
    """The keys of ``[skims]``."""

    columns: str | list[str] = field(default_factory=lambda: ["cost"])
    file_type: Literal["csv", "omx", "xlsx"] = "csv"


def check(study: Study) -> None:
    options: SkimOptions = study.file.call("skims")
    with study.file.error_context("skims"):
        skim_terms(LinkValues(study.scenario.network), options.columns)
        if options.file_type == "omx" and find_spec("h5py") is None:
            raise InputError(
                "OMX needs h5py. Install routechoice[omx], or choose another file_type."
            )


def run(study: Study) -> None:
    """Skim the routes that the assigned trips take or, if there are none, the cheapest."""
    options: SkimOptions = study.file.call("skims")
    flows = study.assignment
    log.info("Skimming")
    if flows is None:
        table = skim(study.scenario, options.columns, threads=study.threads)
    elif flows.segments:
        parts = [flows.of_segment(name).skim(options.columns) for name in flows.segments]
        table = pd.concat(
            part.assign(segment=name) for name, part in zip(flows.segments, parts, strict=True)
        )
    else:
        table = flows.skim(options.columns)
    name = f"skims.{options.file_type}"
    study.files[name] = partial(write_matrix, table)
    columns = [options.columns] if isinstance(options.columns, str) else options.columns
    study.chapters.append(skims_chapter(table, columns, name, flows is not None, study.labels))
