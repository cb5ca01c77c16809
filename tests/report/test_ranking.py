"""The order of a table's rows does not hang on rounding errors."""

import pandas as pd

from routechoice.report.link_tables import largest_first


def test_rows_that_differ_only_by_rounding_keep_their_order():
    links = pd.DataFrame({"link_id": [1, 2, 3, 4], "flow": [0.3, 0.1 + 0.2, -0.4, 0.3001]})
    assert largest_first(links, "flow")["link_id"].tolist() == [3, 4, 1, 2]
