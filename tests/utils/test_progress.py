"""Progress and the time left, on a clock that the tests move."""

import logging
import sys
from types import SimpleNamespace

import pytest
from region_samples import GENERATORS, town

import routechoice as rc
from routechoice.utils import progress


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def resume_halfway(clock):
    with progress.progress_display() as report:
        report("Searching", 500, 1000)
        clock.now += 60
        report("Searching", 600, 1000)


def test_the_log_gives_the_time_left_at_the_pace_of_this_run(clock, caplog, capsys):
    with caplog.at_level(logging.INFO, "routechoice"):
        resume_halfway(clock)
    assert caplog.messages == ["Searching: 60%, about 4 min left"]
    assert capsys.readouterr() == ("", "")


def test_the_time_spent_compiling_is_not_part_of_the_pace(clock, caplog):
    with caplog.at_level(logging.INFO, "routechoice"), progress.progress_display() as report:
        for seconds, done in [(0, 0), (30, 10), (20, 110)]:
            clock.now += seconds
            report("Searching", done, 210)
    assert caplog.messages == ["Searching: 52%, about 20 s left"]


def test_a_terminal_shows_the_time_left(clock, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    resume_halfway(clock)
    shown = capsys.readouterr()
    assert "Searching: 60%, about 4 min left" in shown.err
    assert shown.out == ""


def test_a_notebook_shows_the_time_left_and_clears_it(clock, monkeypatch):
    shown = []

    def show(bundle, raw):
        shown.append(bundle["text/plain"])

    display = SimpleNamespace(DisplayHandle=lambda: SimpleNamespace(display=show, update=show))
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    resume_halfway(clock)
    assert shown == ["", "█" * 18 + "░" * 12 + " Searching: 60%, about 4 min left", ""]


def test_a_streamed_run_counts_its_pairs_across_blocks_and_generators(tmp_path, monkeypatch):
    heard = []
    monkeypatch.setattr(progress._Display, "__call__", lambda _, *told: heard.append(told))
    rc.generate(town(), GENERATORS["pooled"], out=tmp_path, block_pairs=70)
    done = [done for stage, done, total in heard if total == len(town().od_keys)]
    assert done == sorted(done)
    assert (done[0], done[-1]) == (0, len(town().od_keys))
    assert len(set(done)) > 20


def test_durations():
    spelled = [progress.duration(seconds) for seconds in (40, 720, 3599, 11_100)]
    assert spelled == ["40 s", "12 min", "1 h 00 min", "3 h 05 min"]
