"""Figures that could mislead come with a warning, and sound ones with none."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from traffic import LINEAR, by_link, town

import routechoice as rc
from routechoice.report.chapters.what_if_results import what_if_chapter
from routechoice.report.labels import Labels

LABELS = Labels({}, {}, "time")
GENERATOR = rc.KShortest(k=3)
PATH_SIZE = rc.Logit([], fixed={"time": -0.5, "log_path_size": 1})
TOLLED = rc.Logit([], fixed={"time": -0.5, "toll": -0.25})


def warns(match):
    return pytest.warns(rc.RouteChoiceWarning, match=match)


def beside(time, **columns):
    return pd.DataFrame({"link_id": ["new"], "from_node": 2, "to_node": 3, "time": time, **columns})


def corridor():
    return town([("a", 1, 2, 20.0), ("b", 2, 3, 10.0)], "time", [(1, 3, 100)])


@pytest.mark.parametrize("generator", [GENERATOR, rc.AllRoutes()])
def test_a_copy_of_a_road_gains_by_choice_alone(generator):
    model = PATH_SIZE if generator is GENERATOR else rc.Logit([], fixed={"time": -0.5})
    with warns("mostly the model's reward for having more routes"):
        result = rc.what_if(corridor(), generator, model, add=beside(10.0))
    assert result.benefit == approx(100 * np.log(2) / 0.5) == result.choice_benefit
    assert "Leaving aside" in what_if_chapter(result, LABELS, None).headlines[0].text


def test_a_quicker_road_gains_the_time_that_it_saves():
    result = rc.what_if(corridor(), GENERATOR, PATH_SIZE, add=beside(4.0))
    share = 1 / (1 + np.exp(-3) * (20 / 30) / (14 / 24))  # with the two routes' path sizes
    assert result.benefit - result.choice_benefit == approx(100 * 6 * share)


def test_another_figure_for_today_is_explained():
    scenario = town([("a", 1, 2, 10), ("b", 1, 2, 11)], "time", [(1, 2, 100)])
    with warns("before the scheme differ by 76%"):  # 2 / (1 + exp(0.5))
        result = rc.what_if(scenario, rc.KShortest(k=1), PATH_SIZE, close="a")
    blocks = what_if_chapter(result, LABELS, None).blocks
    assert any("chapters, by 76% over" in block for block in blocks if isinstance(block, str))


def test_a_set_that_follows_the_toll_is_named():
    rows = [("a", 1, 2, 10, 0, 1e3), ("b", 1, 2, 18, 0, 1e3)]
    scenario = town(rows, "time toll capacity", [(1, 2, 200)])
    generator = rc.KShortest(k=1)
    with warns("depend on the size of this toll"):
        rc.what_if(scenario, generator, TOLLED, change={"toll": {"a": 20}}, delay=LINEAR)
    for options in {"generator": generator}, {"generator": GENERATOR, "delay": LINEAR}:
        assert rc.what_if(scenario, model=TOLLED, change={"toll": {"a": 20}}, **options).revenue


def test_a_new_links_capacity_is_used_or_named():
    rows = [("a", 1, 2, 0.0, "primary"), ("b", 2, 3, 10.0, "primary")]
    scenario = town(rows, "time road_class", [(1, 3, 400)])
    new = beside(10.0, capacity=600)
    delay = rc.BPR("time", capacity={"road_class": {"primary": 200}})
    result = rc.what_if(scenario, add=new, delay=delay, gap=1e-12)
    assert by_link(result.links, "after") == approx({"a": 400, "b": 100, "new": 300})
    wider = rc.what_if(
        scenario,
        change={"capacity": {"b": 800}},
        delay=rc.BPR("time", capacity={"road_class": {"other": 400}}, alpha=1, beta=1),
    )
    assert wider.benefit == approx(400 * 5)
    with warns("own capacity is not used"):
        rc.what_if(scenario, add=new, delay=rc.BPR("time", capacity=400))
