"""Lines of the box on page one that depend on which figure is picked from a result."""

from types import SimpleNamespace

import pandas as pd
import pytest
from studies import edit, pages, write_study

import routechoice as rc
from routechoice.report.chapters import set_choice, validation_scores
from routechoice.report.document import Chapter, Part
from routechoice.report.labels import Labels


def test_sets_that_disagree_are_told_by_the_term_on_which_they_do():
    rows = [("time", -0.6, -0.7, -0.5)] * 2 + [("toll", -1, -1.1, -0.9), ("toll", -2, -2.1, -1.9)]
    coefficients = pd.DataFrame(rows, columns=["term", "estimate", "lower", "upper"])
    chapter = Chapter("Sets", Part.MODEL)
    comparison = SimpleNamespace(disagreements=["toll"])
    set_choice._add_trust(chapter, comparison, coefficients, Labels({}, {}, "time"))
    assert chapter.trust[0].text.endswith("The effect of toll differs by 50%.")


@pytest.mark.parametrize(("upper", "is_caution"), [(0.6, True), (0.8, False)])
def test_a_large_miss_in_the_shares_is_a_caution_unless_chance_explains_it(upper, is_caution):
    rows = [(0.1, 0.12, 0.11, 0.13), (0.75, 0.5, 0.4, upper)]
    bands = pd.DataFrame(rows, columns=["predicted", "observed", "lower", "upper"])
    chapter = Chapter("Prediction", Part.VALIDATION)
    validation_scores._add_worst_band(chapter, bands)
    assert "a share of 75% where 50% was seen" in chapter.findings[0]
    [line] = chapter.trust
    assert "25 percentage points" in line.text and line.is_caution == is_caution


def test_a_warning_in_the_report_names_its_file_without_the_authors_folders(tmp_path):
    path = write_study(tmp_path)
    edit(path, "[generators.cvp]\nk = 5", "")
    stations = pd.read_csv(tmp_path / "stations.csv").assign(name="Côte")
    stations.to_csv(tmp_path / "stations.csv", index=False, encoding="cp1252")
    with pytest.warns(rc.RouteChoiceWarning, match=tmp_path.name):
        rc.run(path, tmp_path / "out")
    texts = pages(tmp_path / "out")
    assert "stations.csv" in texts[0]
    assert tmp_path.name not in "".join(texts).replace(" ", "")
