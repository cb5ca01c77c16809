"""Coefficients by segment: their names, ratios, tests and saved form."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from samples import diamond
from scipy import stats

import routechoice as rc
from routechoice.models.fit_result import resolve
from routechoice.models.inference import restrictions

STORED = Path(__file__).parents[1] / "stored" / "fit-2.json"
BY_CLASS = rc.Logit(["time", "toll"], by_segment=["toll"])
NAMES = ["time", "toll[car]", "toll[lorry]"]
COVARIANCE = np.array([[4, 1, -1], [1, 9, 2], [-1, 2, 1]]) * 1e-4


def class_fit(**facts):
    params = pd.Series([-0.6, -2.0, -0.5], NAMES)
    table = pd.DataFrame(COVARIANCE, NAMES, NAMES)
    facts = {"on": ("trips",), "segments": ("car", "lorry"), **facts}
    return rc.Fit(BY_CLASS, params, table, -100.0, 500.0, 40, 497, **facts)


def test_each_segment_has_its_value_of_time_with_an_interval():
    drawn = np.random.default_rng(0).multivariate_normal([-0.6, -2.0, -0.5], COVARIANCE, 200_000)
    for segment, column, value in [("car", 1, 0.3), ("lorry", 2, 1.2)]:
        ratio = class_fit().ratio("time", "toll", segment=segment)
        assert ratio.equals(class_fit().ratio("time", f"toll[{segment}]"))
        assert ratio["estimate"] == approx(value)
        assert ratio["std_error"] == approx((drawn[:, 0] / drawn[:, column]).std(), rel=0.02)
    with pytest.raises(rc.InputError, match=r"toll\[car\], toll\[lorry\]"):
        class_fit().ratio("time", "toll")
    with pytest.raises(rc.InputError, match="segments: car, lorry"):
        class_fit().ratio("time", "toll", segment="bus")


def test_segments_can_be_tested_against_a_shared_coefficient():
    names = ["time", "toll"]
    shared = rc.Fit(
        *(rc.Logit(names), pd.Series([-0.6, -1.0], names)),
        *(pd.DataFrame(np.eye(2), names, names), -103.0, 500.0, 40, 498, ("trips",)),
    )
    assert class_fit().aic == approx(206)
    assert class_fit().compare_lr_test(shared) == approx((6, stats.chi2.sf(6, 1), 1))
    wald = class_fit().wald_test({"toll[lorry]": "toll[car]"})
    assert wald.statistic == approx(1.5**2 / (9e-4 + 1e-4 - 4e-4))
    clustered = rc.compare([shared, class_fit(errors="clustered by person")])
    assert clustered[2]["wald", "statistic"] == approx(wald.statistic)


@pytest.mark.parametrize(
    ("restricted", "expected"),
    [
        (rc.Logit(["time"]), {"toll[a]": 0, "toll[b]": 0}),
        (rc.Logit(["toll"], fixed={"time": -1}), {"time": -1, "toll[b]": "toll[a]"}),
        (rc.Logit(["time"], fixed={"toll[b]": 2}, by_segment=["toll"]), {"toll[b]": 2}),
        (rc.Logit(["time", "toll"], by_segment=["time"]), {}),
        (rc.Logit(["time", "length"]), {}),
        (BY_CLASS, {}),
    ],
)
def test_special_cases_are_recognised(restricted, expected):
    assert restrictions(BY_CLASS, restricted, ("a", "b")) == expected


def test_a_term_fixed_as_a_whole_holds_for_the_segments_not_named():
    model = rc.Logit([], fixed={"time": -1, "toll": -2, "toll[lorry]": -3}, by_segment=["toll"])
    assert resolve(model, "lorry").coefficients.tolist() == [-1, -3]
    assert resolve(model, "car").coefficients.tolist() == [-1, -2]


def test_brackets_in_a_column_name_are_no_segment():
    assert rc.Logit([], fixed={"time[min]": -1}).terms == ("time[min]",)


@pytest.mark.parametrize(("by_segment", "message"), [("toll", "list"), (["tol"], "not among")])
def test_a_bad_by_segment_is_refused(by_segment, message):
    with pytest.raises(rc.InputError, match=message):
        rc.Logit(["toll"], by_segment=by_segment)


def test_predictions_are_of_one_segment():
    network = rc.read_network(diamond().assign(toll=[1.0, 0, 0, 0]), cost="time")
    routes = rc.generate(rc.Scenario(network, pairs=[(1, 4)]), rc.KShortest(2))
    assert class_fit().predict(routes, segment="car")[0] == approx(1 / (1 + np.exp(2 - 0.6)))
    with pytest.raises(rc.InputError, match="have no segment"):
        class_fit().predict(routes)
    with pytest.raises(rc.InputError, match="Did you mean 'lorry'"):
        class_fit().predict(routes, segment="Lorry")


def test_the_stored_fit_of_format_2_opens_whole(tmp_path):
    fit = rc.load_fit(STORED)
    assert (fit.model, fit.segments, fit.route_set) == (BY_CLASS, ("car", "lorry"), "all")
    assert fit.params["toll[lorry]"] == -0.5 and "by pair and person" in str(fit.summary())
    fit.save(tmp_path / "fit.json")
    stored, again = (json.loads(path.read_text()) for path in (STORED, tmp_path / "fit.json"))
    assert stored | {"format": again["format"]} == {key: again[key] for key in stored}


def test_a_saved_fit_that_lacks_a_segment_is_refused(tmp_path):
    content = json.loads(STORED.read_text()) | {"segments": ["bus", "car"]}
    (tmp_path / "fit.json").write_text(json.dumps(content))
    with pytest.raises(rc.InputError, match=r"lacks toll\[bus\]"):
        rc.load_fit(tmp_path / "fit.json")
