"""Every name, member, argument, column, scenario key and flag of release 0.1.0 is still there."""

import contextlib

import pytest
from doc_pages import write_example
from released.every_call import calibrate_by_command, call_everything, tables_of
from released.interface import (
    arguments,
    command_line,
    describe_parameters,
    labels,
    missing_names,
    recorded,
    written_names,
)

import routechoice as rc
from routechoice.study.sections import SECTIONS

RELEASED = recorded("interface")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_example(tmp_path_factory.mktemp("example"), released=True)


@pytest.fixture(scope="module")
def results(folder):
    with contextlib.chdir(folder):
        return call_everything()


def breaks(released, today):
    """Return the arguments that make a call of the release fail, or mean something else."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(today)}
    broken = []
    for place, (name, kind, default) in enumerate(released):
        if name not in now:
            broken.append(name)
            continue
        new_place, new_kind, new_default = now.pop(name)
        if kind == "KEYWORD_ONLY":
            is_passed_alike = new_kind in (kind, "POSITIONAL_OR_KEYWORD")
        else:
            is_passed_alike = new_kind == kind and (new_place == place or kind == "VAR_KEYWORD")
        if not is_passed_alike or default not in (None, new_default):
            broken.append(name)
    newly_required = [
        name
        for name, (_, kind, default) in now.items()
        if default is None and not kind.startswith("VAR_")
    ]
    return broken + newly_required


@pytest.mark.parametrize(
    ("today", "broken"),
    [
        (lambda a, b=1, *, c=2: None, []),
        (lambda a=0, b=1, d=3, *, e=4, c=2: None, []),
        (lambda a, *, c=2: None, ["b"]),
        (lambda a, d=3, b=1, *, c=2: None, ["b"]),
        (lambda a, *, b=1, c=2: None, ["b"]),
        (lambda a, b=1, *, c=3: None, ["c"]),
        (lambda a, b=1, *, c: None, ["c"]),
        (lambda a, b=1, *, c=2, d: None, ["d"]),
    ],
)
def test_a_break_is_told_from_an_addition(today, broken):
    assert breaks(arguments(lambda a, b=1, *, c=2: None), arguments(today)) == broken


def test_every_name_is_exported():
    assert [name for name in RELEASED["names"] if name not in rc.__all__] == []


@pytest.mark.parametrize("name", RELEASED["errors"])
def test_an_error_is_caught_as_before(name):
    assert set(RELEASED["errors"][name]) <= {base.__name__ for base in getattr(rc, name).__mro__}


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_a_call_takes_its_arguments(name, results):
    owner, _, method = name.partition(".")
    function = getattr(results[owner], method) if method else getattr(rc, name)
    assert breaks(RELEASED["calls"][name], arguments(function)) == []


@pytest.mark.parametrize("section", RELEASED["sections"])
def test_a_section_takes_its_keys(section):
    today = describe_parameters(SECTIONS[section].parameters.values())
    assert breaks(RELEASED["sections"][section], today) == []


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_takes_its_flags(command):
    assert breaks(RELEASED["commands"][command], command_line()[command]) == []


def test_every_result_has_its_members(results):
    members = [name.split(".") for name in RELEASED["members"]]
    assert [(owner, name) for owner, name in members if not hasattr(results[owner], name)] == []


def test_every_table_has_its_columns(results):
    tables = tables_of(results, RELEASED["members"])
    today = {name: labels(table) for name, table in tables.items()}
    assert missing_names(RELEASED["columns"], today) == {}


@pytest.mark.usefixtures("results")
@pytest.mark.filterwarnings("ignore::routechoice.errors.RouteChoiceWarning")  # of so few pairs
def test_a_calibration_writes_its_keys_sheets_and_layers(folder):
    with contextlib.chdir(folder):
        today = written_names(calibrate_by_command())
    assert missing_names(RELEASED["calibration_results"], today) == {}
