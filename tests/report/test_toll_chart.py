import pandas as pd
from matplotlib.figure import Figure

from routechoice.plotting.congestion_plots import plot_toll_range


def test_traffic_that_hardly_changes_with_the_toll_stays_inside_the_chart():
    levels = pd.DataFrame({"toll": [1, 2], "revenue": [1000, 1998], "paying": [1000, 999]})
    figure = Figure()
    plot_toll_range(levels, "Toll", figure.add_subplot())
    bottom, top = figure.axes[1].get_ylim()
    assert bottom == 0 and top > 1030
