"""How the chapters for planners name links and lay out their tables."""

import pandas as pd

from ..errors import join_names, pluralise
from ..network.network import Network
from ..utils.ids import as_text
from .document import Chapter

TOP = 10
# A workbook is slow to write and to open, so it gets less of what a layer holds in full.
MOST_ROWS = 100_000
FEW_ROWS = 1_000
PAIR_COLUMNS = {"origin": "Origin", "destination": "Destination"}
LINK_COLUMNS = {"link_id": "Link", "name": "Road", "from_node": "From node", "to_node": "To node"}


def with_road_names(frame: pd.DataFrame, network: Network) -> pd.DataFrame:
    """Add each link's ``name``, if the network has such a column."""
    if not network.table.has("name"):
        return frame
    names = as_text(network.table.column("name")).set_axis(network.table.frame["link_id"])
    named = frame.copy()
    after = list(frame.columns).index("link_id") + 1
    named.insert(after, "name", names[~names.index.duplicated()].reindex(frame["link_id"]).array)
    return named


def describe_links(frame: pd.DataFrame, network: Network) -> str:
    """Return "link 12 (High Street)", or "3 links (12, 13, 14)"."""
    rows = with_road_names(frame[["link_id"]].drop_duplicates(), network)
    names = rows["name"].dropna().unique() if "name" in rows else []
    if len(rows) == 1:
        return f"link {rows['link_id'].iloc[0]}" + "".join(f" ({name})" for name in names)
    road = f" of {names[0]}" if len(names) == 1 and rows["name"].notna().all() else ""
    return f"{pluralise(len(rows), 'link')}{road} ({join_names(rows['link_id'], 4)})"


def one_per_stretch(frame: pd.DataFrame, *figures: str) -> pd.DataFrame:
    """Keep one row of those with the same figures, as on a road with no turning, and count them."""
    keys = [frame[name].map("{:.9g}".format) for name in figures]
    same = frame.groupby(keys, sort=False)
    return frame.assign(alike=same["link_id"].transform("size"))[same.cumcount() == 0]


def one_per_road(ranked: pd.DataFrame) -> pd.DataFrame:
    """Keep the first row of each named road, or one road would fill a whole table."""
    if "name" not in ranked:
        return ranked
    return ranked[ranked["name"].isna() | ~ranked["name"].duplicated()]


def add_sheet(
    chapter: Chapter, name: str, frame: pd.DataFrame, by: str, most: int = MOST_ROWS
) -> None:
    """Put a table in the workbook, largest first, and say so if it is cut short."""
    ranked = frame.sort_values(by, key=abs, ascending=False, kind="stable")
    chapter.sheets[name] = ranked.head(most)
    if len(frame) > most:
        rest = "; the layer of that name has all" if name in chapter.layers else ""
        chapter.blocks.append(
            f"The workbook's sheet {name} has the largest {most:,} of {len(frame):,} rows{rest}."
        )
