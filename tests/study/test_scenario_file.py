"""Mistakes in a scenario file or its inputs get status 2, and a message that says what to do."""

import shutil
from pathlib import Path

import pytest
from studies import command, edit, write_study

import routechoice as rc
from routechoice.study.run import open_study

TOML = "scenario.toml"
MISTAKES = {
    "missing column": ("links.csv", ",time", ",tiem", ["no column 'time'", "Did you mean 'tiem'"]),
    "negative cost": (
        "links.csv",
        "\n1,1,2,",
        "\n1,1,2,-",
        ["row 3 (link_id 1)", "negative", "Correct"],
    ),
    "empty cost": (
        "links.csv",
        "\n1,1,2,",
        "\n99,1,2,\n1,1,2,",
        ["row 3 (link_id 99)", "empty", "Fill"],
    ),
    "unknown station": (
        "survey.csv",
        "count\n",
        "count\n0,35,S77,1\n",
        ["row 2", "S77", "stations.csv", "Correct"],
    ),
    "unknown node": ("survey.csv", "count\n", "count\n0,404,S1,1\n", ["row 2", "404", "Correct"]),
    "unknown link": ("stations.csv", "S0,2", "S0,404", ["row 2", "404", "Correct"]),
    "alpha": (TOML, "0.05", "1.5", ["[generators.revc]", "alpha is 1.5", "at most 1"]),
    "beta": (TOML, "2.0", "0.9", ["[generators.revc]", "beta is 0.9", "at least 1"]),
    "beta nan": (TOML, "2.0", "nan", ["beta is nan", "finite"]),
    "text for a number": (TOML, "0.05", '"low"', ["alpha is 'low'", "number"]),
    "key typo": (TOML, "alpha", "alhpa", ["'alhpa'", "Did you mean 'alpha'"]),
    "section typo": (TOML, "[model]", "[modle]", ["'modle'", "Did you mean 'model'"]),
    "generator typo": (TOML, ".revc", ".recv", ["Did you mean 'generators.revc'"]),
    "term typo": (TOML, '["time"]', '["log_cots"]', ["[model]", "Did you mean 'log_cost'"]),
    "missing key": (TOML, 'cost = "time"', "", ["[network]", "'cost' is missing"]),
    "misplaced key": (TOML, "k = 5", "origins = [1]", ["belongs under [scenario]"]),
    "misplaced title": (TOML, "k = 5", 'note = "x"', ["top of the file"]),
    "missing file": (TOML, "links.csv", "link.csv", ["link.csv", "Did you mean 'links.csv'"]),
    "syntax": (TOML, "0.05", "0,05", ["line 14", "decimals take a point"]),
    "no format": (TOML, "format = 1", "", ["format = 1"]),
    "later format": (TOML, "format = 1", "format = 2", ["Upgrade"]),
    "beta not searched": (
        TOML,
        "[model]",
        "[evaluation]\nbetas = [3]\n[model]",
        ["[evaluation]", "at most 2"],
    ),
    "pair not studied": (
        TOML,
        "[model]",
        ("[report]\norigin = 1\ndestination = 2\n[model]"),
        ["[report]", "1 to 2"],
    ),
    "unit of no column": (
        TOML,
        "[model]",
        '[report]\nunits = { tiem = "min" }\n[model]',
        ["[report]", "tiem", "time"],
    ),
    "overlap on all routes": (
        TOML,
        '.revc]\nalpha = 0.05\nbeta = 2.0\n\n[generators.cvp]\nk = 5\n\n[model]\nterms = ["time"',
        '.all]\n[model]\nterms = ["time", "log_path_size"',
        ["[model]", "cannot use log_path_size"],
    ),
    "no threads": (
        TOML,
        "[model]",
        "[generate]\nthreads = 0\n[model]",
        ["[generate]", "threads is 0"],
    ),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("town")).parent


@pytest.fixture
def folder(clean, tmp_path):
    return Path(shutil.copytree(clean, tmp_path / "town"))


@pytest.mark.parametrize("verb", ["check", "run"])
@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_named(folder, verb, mistake):
    name, old, new, phrases = MISTAKES[mistake]
    edit(folder / name, old, new)
    result = command(verb, folder / TOML, *(["--out", folder / "out"] if verb == "run" else []))
    assert result.exit_code == 2
    assert [phrase for phrase in [name, *phrases] if phrase not in result.stderr] == []
    assert not (folder / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_notepad(folder, encoding):
    text = (folder / TOML).read_text().replace("A small town", "Côte")
    (folder / TOML).write_text(text, encoding, newline="\r\n")
    assert open_study(folder / TOML).file.title == "Côte"


def test_a_file_pasted_from_a_web_page(folder):
    text = (folder / TOML).read_text().replace(" ", "\xa0")
    (folder / TOML).write_text(text, "utf-8", newline="\r")
    assert open_study(folder / TOML).file.title == "A\xa0small\xa0town"


def test_every_wrong_key_is_named_at_once(folder):
    edit(folder / TOML, "alpha", "alhpa")
    edit(folder / TOML, "[model]", "[modle]")
    with pytest.raises(rc.InputError, match=r"(?s)'alhpa'.*'modle'"):
        open_study(folder / TOML)


def test_format_1_still_opens(folder):
    shutil.copy(Path(__file__).parents[1] / "stored" / "scenario-1.toml", folder)
    study = open_study(folder / "scenario-1.toml")
    assert study.generators == [rc.REVC(0.1, 1.8), rc.CVP(4, 1.6, 0.1, "plateau_share", loops=True)]
    assert study.model == rc.Logit(["time", "log_path_size"], fixed={"log_path_size": 1})
    assert (len(study.scenario.pairs), study.evaluation.folds, study.report_options.origin) == (
        4,
        3,
        0,
    )
    assert study.scenario.network.zones.tolist() == [0, 35]
