"""The stage that loads the same trips on an edited network."""

import shutil
from hashlib import sha256
from pathlib import Path

import numpy as np

from ...appraisal.what_if import compare_networks
from ...report.chapters.what_if_results import what_if_chapter
from ...utils.progress import log
from ..state import Study


def check(study: Study) -> None:
    study.file.call("what_if", network=study.scenario.network)


def run(study: Study) -> None:
    """Search as the study did. Streamed routes go beside its own, until they are loaded."""
    if study.assignment is None:
        return
    log.info("Searching the edited network")
    edit = study.file.call("what_if", network=study.scenario.network)
    generator = study.generators if len(study.generators) > 1 else study.generators[0]
    out = None
    if study.routes_folder is not None:
        # The same edit gets the same folder, so that a stopped search resumes.
        content = b"".join(part.tobytes() for part in (edit.is_closed, *edit.values.values()))
        out = Path(f"{study.routes_folder.resolve()}-what-if-{sha256(content).hexdigest()[:8]}")
    result = compare_networks(
        study.assignment, edit, lambda edited: study.generate(edited, generator, out=out)
    )
    if out is not None:
        shutil.rmtree(out, ignore_errors=True)
    possible = result.pairs[np.isfinite(result.pairs["cost_after"])]
    cost_before = (possible["trips"] * possible["cost_before"]).sum()
    share = result.extra_cost / cost_before if cost_before else 0.0
    study.chapters.append(what_if_chapter(result, share, study.labels, study.base_map))
