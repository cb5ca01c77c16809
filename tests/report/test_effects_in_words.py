import pandas as pd
from samples import diamond

import routechoice as rc
from routechoice.report.chapters.choice_model import _effect
from routechoice.report.options import ReportOptions


def test_a_strong_dislike_of_turns_is_told_for_a_whole_turn():
    labels = ReportOptions().labels_for(rc.read_network(diamond(), cost="time"))
    figures = pd.Series({"estimate": -4.2, "lower": -4.4, "upper": -4.0})
    assert "one more U-turn draws 1.5% (1.2% to 1.8%)" in _effect("u_turns", figures, labels)
