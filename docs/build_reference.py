"""Writes reference.md from the docstrings. Run: python docs/build_reference.py"""

import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import routechoice

PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """\
# Reference

This page is the public interface: programs that keep to it keep working. It is built from the
docstrings by `python docs/build_reference.py`.
"""
# An entry is a function, a class that users call, or "Class: its public members".
CONTENTS = {
    "Reading": [
        "read_network", "read_survey", "read_trips", "read_demand",
        "Network: links nodes zones crs",
        "Survey: counts stations",
        "Trips: to_frame",
        "Demand: to_frame",
        "Scenario: network pairs survey trips demand snaps on",
    ],
    "Choice sets": [
        "generate", "REVC", "CVP", "BFSLE", "LinkPenalty", "KShortest", "Parametric", "load_routes",
        "ChoiceSet: pairs unrouted to_frame to_geodataframe filter blocks plot save",
        "diversity", "most_diverse", "plateaus",
    ],
    "Models": [
        "Logit: terms fixed", "fit", "compare", "load_fit", "choice_table",
        "Fit: model params bse tvalues pvalues llf aic bic nobs pair_count df_resid trips_added "
        "trips_left_out link_preferences cov_params conf_int ratio wald_test compare_lr_test "
        "summary to_frame predict save",
    ],
    "Evaluation": [
        "roc", "held_out_roc", "roc_table", "ROC: auc curve cases interval plot", "coverage",
        "coverage_curve", "calibrate", "Calibration: generator fit table curves", "load_generator",
    ],
    "Flows": [
        "assign",
        "Assignment: links pairs unassigned trips cost basis scenario routes model conf_int "
        "route_flows select_link compare_counts to_geodataframe plot explore",
        "planning.selection.Selection: trips pairs routes links route_flows to_geodataframe plot",
        "planning.traffic.CountComparison: links rmse relative_rmse geh_share scale plot",
        "what_if",
        "planning.what_if.WhatIf: scenario before after links pairs cut_off extra_cost conf_int "
        "to_geodataframe plot",
        "critical_links", "place_stations",
        "planning.placement.Placement: stations curve share gap error_ratios aim to_geodataframe "
        "plot plot_curve",
    ],
    "One pair or one node": [
        "k_shortest_paths", "replacement_paths", "parametric_paths", "plot_envelope", "reach",
        "node_reach", "plot_reach", "isochrone",
    ],
    "Studies and errors": [
        "run", "RouteChoiceError", "InputError", "EstimationError", "RouteChoiceWarning",
    ],
}  # fmt: skip
CALLED = {"Scenario", "Logit"}


def signature(name: str, function: Any) -> str:
    """Spell a call with its defaults, and without its types."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def markdown(docstring: str) -> str:
    """Turn a NumPy docstring's sections into lists, and drop what the members' list repeats."""
    text = re.sub(r"\s*Its\s+public\s+attributes\s+are.*?\.(?=\s|$)", "", docstring, flags=re.S)
    lead, *sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", text.replace("``", "`"), flags=re.M)
    parts = [lead.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        items = re.findall(r"^(\S.*)\n((?: +.*\n?)+)", body, flags=re.M)
        listed = [f"- `{name}`: {' '.join(meaning.split())}" for name, meaning in items]
        heading = [] if title == "Parameters" else [f"{title}:"]
        parts += [*heading, "\n".join(listed) or body.strip()]
    return "\n\n".join(parts)


def member(owner: type, name: str) -> str:
    """Describe a method, a property, or a field by the string that follows it."""
    value = inspect.getattr_static(owner, name, None)
    if name in inspect.get_annotations(owner):
        found = re.search(rf'^    {name}: .*\n    """((?s:.*?))"""', inspect.getsource(owner), re.M)
        docstring = inspect.cleandoc(found[1]) if found else ""
    else:
        docstring = inspect.getdoc(getattr(owner, name)) or ""
    call = signature(name, value) if inspect.isfunction(value) else name
    return f"- `{call}`" + (
        f": {textwrap.indent(markdown(docstring), '  ').lstrip()}" if docstring else ""
    )


def entry(line: str) -> Iterator[str]:
    path, _, members = line.partition(": ")
    name, value = path.rpartition(".")[2], pkgutil.resolve_name(f"routechoice.{path}")
    yield f"### {name}"
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    if name in CALLED or not (members or is_error):
        call = textwrap.fill(signature(f"rc.{name}", value), 96, subsequent_indent="    ")
        yield f"```text\n{call}\n```"
    yield markdown(inspect.getdoc(value) or "")
    if members:
        yield "Members:"
        yield "\n".join(member(value, each) for each in members.split())


def build() -> str:
    listed = {line.partition(":")[0] for lines in CONTENTS.values() for line in lines}
    if missing := set(routechoice.__all__) - listed:
        raise SystemExit(f"Add {sorted(missing)} to CONTENTS.")
    parts = [INTRODUCTION.strip()]
    for title, lines in CONTENTS.items():
        parts += [f"## {title}", *(part for line in lines for part in entry(line))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(build(), "utf-8")
