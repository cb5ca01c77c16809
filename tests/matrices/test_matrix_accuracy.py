"""A quick version of scenarios/matrix_accuracy.py: Anaheim's published demand is the truth."""

import os
import runpy
from pathlib import Path

import pandas as pd
import pytest

pytestmark = [
    pytest.mark.skipif("ROUTECHOICE_DATA" not in os.environ, reason="needs the TNTP files"),
    pytest.mark.filterwarnings("ignore::routechoice.errors.RouteChoiceWarning"),
]


@pytest.fixture(scope="module")
def study():
    return runpy.run_path(str(Path(__file__).parents[2] / "scenarios" / "matrix_accuracy.py"))


def test_a_survey_and_counts_recover_the_matrix(study):
    world = study["World"].read("Anaheim")
    mean = pd.concat(study["survey_trial"](world, 25, seed) for seed in range(2))
    mean = mean.groupby(level=0).mean()
    scores = mean["estimate"]
    assert scores["common part"] > 0.91 > 0.85 > mean["division"]["common part"]
    assert scores["link error"] < 0.03
    assert scores["total"] == pytest.approx(1, abs=0.05)
    assert 0.89 < scores["cells covered"] < 0.98


def test_counts_improve_a_noisy_prior(study):
    scores = study["prior_trial"](study["World"].read("Anaheim"), 50, 0)
    assert scores["estimate"]["common part"] > scores["prior"]["common part"]
    assert scores["estimate"]["link error"] < scores["prior"]["link error"]


def test_wardrops_drivers_are_estimated_better_than_by_division(study):
    scores = study["survey_trial"](study["World"].read("Anaheim", wardrop=True), 25, 0)
    assert scores["estimate"]["common part"] > scores["division"]["common part"] + 0.05
