"""A scenario file, through to the results folder."""

import hashlib
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
from samples import grid
from studies import command, edit, pages, summary, write_study

import routechoice as rc
from routechoice.report.writers import results_folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    file = write_study(tmp_path_factory.mktemp("town"), drawn=True)
    assert rc.run(file, out=file.parent / "results") == summary(file.parent / "results")
    return file.parent


@pytest.fixture
def earlier(finished, tmp_path):
    return Path(shutil.copytree(finished / "results", tmp_path / "results"))


def test_the_results_equal_those_of_the_python_calls(finished):
    network = rc.read_network(finished / "links.gpkg", cost="time", two_way=True)
    survey = rc.read_survey(finished / "survey.csv", stations=finished / "stations.csv")
    scenario, model = rc.Scenario(network, survey=survey), rc.Logit(["time"])
    generators = [rc.REVC(0.05, 2), rc.CVP(k=5)]
    revc, cvp, pooled = (rc.generate(scenario, each) for each in [*generators, generators])
    folder = finished / "results"

    pd.testing.assert_frame_equal(
        rc.load_routes(folder / "routes.parquet").to_frame(), pooled.to_frame()
    )
    expected = [rc.held_out_roc(scenario, pooled, model)]
    expected += [rc.roc(scenario, routes) for routes in (revc, cvp, revc.filter(k=1))]
    sheets = pd.read_excel(folder / "tables.xlsx", sheet_name=None, engine="openpyxl")
    for table in (pd.DataFrame(summary(folder)["auc"]), sheets["auc"]):
        assert table.auc.tolist() == pytest.approx([roc.auc for roc in expected])
    assert sheets["coefficients"].estimate[0] == pytest.approx(
        rc.fit(scenario, pooled, model).params["time"]
    )
    assert rc.load_fit(folder / "fit.json").params["time"] == pytest.approx(
        sheets["coefficients"].estimate[0]
    )
    assert all(f"{roc.auc:.3f}" in " ".join(pages(folder)) for roc in expected)
    layer = gpd.read_file(folder / "layers.gpkg", layer="routes")
    assert layer.length.tolist() == [200 * len(links) for links in pooled.to_frame().links]
    assert {"links", "stations"} < set(pyogrio.list_layers(folder / "layers.gpkg")[:, 0])


def test_the_summary_says_what_the_results_were_made_from(finished):
    made = summary(finished / "results")
    names = ["scenario.toml", "links.gpkg", "survey.csv", "stations.csv"]
    assert made["inputs"] == {
        name: hashlib.sha256((finished / name).read_bytes()).hexdigest() for name in names
    }
    assert made["settings"]["generators.revc"] == {"alpha": 0.05, "beta": 2.0}
    assert made["versions"]["pandas"] == pd.__version__


def test_a_rerun_without_coordinates_has_no_maps_and_keeps_the_users_own_files(
    earlier, finished, tmp_path
):
    (earlier / "notes.txt").write_text("mine")
    assert command("run", write_study(tmp_path), "--out", earlier).exit_code == 0
    assert {"layers.gpkg", "notes.txt"} & set(contents(earlier)) == {"notes.txt"}
    assert summary(earlier)["findings"] == summary(finished / "results")["findings"]
    assert [
        "Survey station" in "".join(pages(each)) for each in (earlier, finished / "results")
    ] == [False, True]


def test_a_model_that_cannot_be_fitted_gives_the_reason_and_no_estimates(tmp_path):
    file = write_study(tmp_path)
    edit(file, '["time"]', '["time", "cost"]')
    result = command("run", file, "--out", tmp_path / "out")
    assert result.exit_code == 0
    assert "collinear" in result.stderr
    assert "collinear" in pages(tmp_path / "out")[0]
    assert "coefficients" not in summary(tmp_path / "out")


def test_without_a_survey_the_report_lists_the_routes_and_the_pairs_that_have_none(tmp_path):
    (tmp_path / "links.csv").write_text("from_node,to_node,time\n1,2,1\n")
    for origins, routes, reasons in [
        ("[1, 2]", 1, {"intrazonal": 2, "unreachable": 1}),
        ("[2]", 0, {"intrazonal": 1, "unreachable": 1}),
    ]:
        (tmp_path / "s.toml").write_text(
            "format = 1\nnetwork = {source = 'links.csv', cost = 'time'}\ngenerators.cvp = {}\n"
            f"scenario = {{origins = {origins}, destinations = [1, 2]}}"
        )
        with pytest.warns(rc.RouteChoiceWarning, match="No way leads"):
            made = rc.run(tmp_path / "s.toml", tmp_path / "out")
        assert (made["routes"]["routes"], made["unrouted"]["reasons"]) == (routes, reasons)
        assert "No way leads" in pages(tmp_path / "out")[0]


def test_a_failure_while_writing_leaves_earlier_results(earlier, tmp_path, monkeypatch):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    before = contents(earlier)
    monkeypatch.setattr(results_folder, "write_pdf", disk_full)
    result = command("run", write_study(tmp_path), "--out", earlier)
    assert (result.exit_code, contents(earlier)) == (1, before)
    assert "No space left" in result.stderr


def test_a_report_that_another_program_holds_open_leaves_earlier_results(
    earlier, tmp_path, monkeypatch
):
    def rename(source, target):
        if source == earlier / "report.pdf":
            raise PermissionError(13, "In use")
        return source.replace(target)

    before = contents(earlier)
    monkeypatch.setattr(Path, "rename", rename)
    with pytest.raises(rc.RouteChoiceError, match="In use"):
        rc.run(write_study(tmp_path), earlier)
    assert contents(earlier) == before


def test_a_rerun_removes_its_own_skims_and_not_the_users(tmp_path):
    path, out = write_study(tmp_path), tmp_path / "out"
    plain = path.read_text().partition("[generators.cvp]")[0]
    path.write_text(f"{plain}[skims]")
    assert "skims.csv" in rc.run(path, out)["files"]
    (out / "demand.omx").write_text("mine")
    path.write_text(plain)
    rc.run(path, out)
    assert {"skims.csv", "demand.omx"} & set(contents(out)) == {"demand.omx"}


def test_results_never_replace_an_input(tmp_path):
    file = write_study(tmp_path, drawn=True)
    (tmp_path / "links.gpkg").rename(tmp_path / "layers.gpkg")
    edit(file, "links.gpkg", "layers.gpkg")
    with pytest.raises(rc.InputError, match=r"would overwrite .*layers\.gpkg"):
        rc.run(file, tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_search_and_leaves_earlier_results(earlier, tmp_path):
    grid(100, seed=0).to_csv(tmp_path / "links.csv", index=False)
    ends = list(range(0, 10_000, 10))
    (tmp_path / "s.toml").write_text(
        "format = 1\nnetwork = {source = 'links.csv', cost = 'time', two_way = true}\n"
        f"generators.cvp = {{}}\nscenario = {{origins = {ends}, destinations = {ends}}}"
    )
    before, words = contents(earlier), ["run", tmp_path / "s.toml", "--out", earlier]
    with subprocess.Popen(
        [sys.executable, "-m", "routechoice", *words],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if line.startswith("Generating"))
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(2)
        process.send_signal(signal.SIGINT)
        said = process.stderr.read()
    assert (process.returncode, contents(earlier)) == (130, before)
    assert "Traceback" not in said


def test_the_example_recovers_its_model_and_says_on_every_page_that_it_is_simulated(tmp_path):
    assert command("example", tmp_path).exit_code == 0
    assert command("check", tmp_path / "scenario.toml").exit_code == 0
    assert command("run", tmp_path / "scenario.toml", "--out", tmp_path / "out").exit_code == 0
    assert all("simulated" in page for page in pages(tmp_path / "out"))
    first = pages(tmp_path / "out")[0]
    assert "How far to trust this" in first and "_" not in first and "23739" not in first
    assert (tmp_path / "out" / "report.pdf").stat().st_size < 3_000_000
    assert summary(tmp_path / "out")["warnings"] == []
    estimates = {row["term"]: row for row in summary(tmp_path / "out")["coefficients"]}
    for term, truth in {"time": -0.6, "log_path_size": 1, "stray": 0.002}.items():
        assert estimates[term]["lower"] < truth < estimates[term]["upper"]


def test_the_example_overwrites_nothing(tmp_path):
    (tmp_path / "survey.csv").write_text("mine")
    assert command("example", tmp_path).exit_code == 2
    assert contents(tmp_path) == {"survey.csv": b"mine"}


def test_import_and_help_load_no_compiler():
    script = (
        "import sys, routechoice; from routechoice.cli import app\n"
        "app(['--help'], standalone_mode=False); assert 'numba' not in sys.modules"
    )
    assert (
        b"example"
        in subprocess.run([sys.executable, "-c", script], check=True, capture_output=True).stdout
    )


def test_streamed_on_a_cluster_the_findings_are_the_same(finished, tmp_path):
    from distributed import LocalCluster

    file = write_study(tmp_path, drawn=True)
    edit(file, "[model]", "[generate]\nout = 'routes'\nblock_pairs = 20\n[model]")
    options = ["--out", tmp_path / "out", "--log", tmp_path / "log.txt", "--scheduler"]
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        assert command("run", file, *options, cluster.scheduler_address).exit_code == 0
        assert cluster.scheduler.n_tasks > 0
    assert summary(tmp_path / "out")["findings"] == summary(finished / "results")["findings"]
    in_memory = rc.load_routes(finished / "results" / "routes.parquet")
    pd.testing.assert_frame_equal(
        rc.load_routes(tmp_path / "routes").to_frame(), in_memory.to_frame()
    )
    assert "Generating routes" in (tmp_path / "log.txt").read_text()
