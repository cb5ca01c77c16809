"""The note on the skims, which are a file of their own."""

import pandas as pd

from ..document import Chapter, Part
from ..labels import Labels


def skims_chapter(
    table: pd.DataFrame, columns: list[str], file: str, is_assigned: bool, labels: Labels
) -> Chapter:
    chapter = Chapter("Skims", Part.APPENDIX)
    routes = "means over the routes that its trips take" if is_assigned else "cheapest route's sums"
    chapter.blocks.append(f"The file {file} holds each pair's {routes}.")
    spread = table[list(dict.fromkeys(columns))].agg(["min", "median", "max"]).T
    spread = spread.rename_axis("column").reset_index()
    chapter.summary["skims"] = {"file": file, "columns": spread}
    headings = {"column": "Skim", "min": "Least", "median": "Median", "max": "Greatest"}
    named = spread.assign(column=spread["column"].map(labels.heading))
    chapter.add_table(named, "The range of each skim, over the pairs.", headings)
    return chapter
