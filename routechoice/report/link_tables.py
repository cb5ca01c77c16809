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
LINK_COLUMNS = {"name": "Road", "link_id": "Link", "from_node": "From node", "to_node": "To node"}
SIDE_BY_SIDE = "Marks on one spot are set side by side."
_LONGEST_LEGEND = 36


def with_road_names(frame: pd.DataFrame, network: Network) -> pd.DataFrame:
    """Add each link's ``name``, if the network has such a column."""
    if not network.table.has("name"):
        return frame
    names = as_text(network.table.column("name")).set_axis(network.table.frame["link_id"])
    named = frame.copy()
    after = list(frame.columns).index("link_id") + 1
    named.insert(after, "name", names[~names.index.duplicated()].reindex(frame["link_id"]).array)
    return named


def _road_of(links: pd.DataFrame) -> str | None:
    """Return the name that all the links share, if they do."""
    names = links["name"].unique() if "name" in links else []
    return str(names[0]) if len(names) == 1 and pd.notna(names[0]) else None


def road_name(frame: pd.DataFrame, network: Network) -> str | None:
    return _road_of(with_road_names(frame[["link_id"]], network))


def legend_label(kind: str, frame: pd.DataFrame, network: Network) -> str:
    """Return "Closed: High Street", or just the kind for links with no one short name."""
    label = f"{kind}: {road}" if (road := road_name(frame, network)) else kind
    return label if len(label) <= _LONGEST_LEGEND else kind


def directions_counted(frame: pd.DataFrame) -> str:
    if "from_node" in frame and frame["from_node"].notna().any():
        return "A row with a from node is for one direction."
    return "Trips are for both directions of a link, if it has two."


def describe_links(frame: pd.DataFrame, network: Network) -> str:
    """Return "High Street (link 12)", "link 12", or "3 links (12, 13, 14)"."""
    links = with_road_names(frame[["link_id"]].drop_duplicates(), network)
    ids = join_names(links["link_id"], 4)
    if road := _road_of(links):
        return f"{road} (link{'s' if len(links) > 1 else ''} {ids})"
    return f"link {ids}" if len(links) == 1 else f"{pluralise(len(links), 'link')} ({ids})"


def road_in_words(frame: pd.DataFrame, network: Network) -> str:
    """Return "High Street" or "a stretch of High Street", or else what ``describe_links`` does."""
    links = with_road_names(frame[["link_id"]].drop_duplicates(), network)
    if (road := _road_of(links)) is None:
        return describe_links(frame, network)
    whole = network.table.frame["link_id"][as_text(network.table.column("name")) == road]
    return road if 2 * len(links) >= whole.nunique() else f"a stretch of {road}"


def largest_first(frame: pd.DataFrame, by: str) -> pd.DataFrame:
    """Sort by size in single precision, so that rounding errors do not part equal figures."""
    return frame.sort_values(by, key=lambda size: -size.abs().astype("float32"), kind="stable")


def _stretches(frame: pd.DataFrame, figures: list[str]) -> tuple[pd.DataFrame, pd.Series]:
    """Count the rows that are ``alike`` in their figures, and mark the first of each such set."""
    keys = [frame[name].map("{:.9g}".format) for name in figures]
    same = frame.groupby(keys, sort=False)
    return frame.assign(alike=same["link_id"].transform("size")), same.cumcount() == 0


def one_per_stretch(frame: pd.DataFrame, figures: list[str]) -> pd.DataFrame:
    """Keep one row of those with the same figures, as on a road with no turning, and count them."""
    counted, is_first = _stretches(frame, figures)
    return counted[is_first]


def one_per_road(ranked: pd.DataFrame, figures: list[str]) -> pd.DataFrame:
    """Keep the first row of each named road, or one road would fill a whole table.

    A link with no name is kept only if no earlier row has its figures.
    """
    counted, is_first = _stretches(ranked, figures)
    if "name" not in ranked:
        return counted[is_first]
    return counted[is_first.where(ranked["name"].isna(), ~ranked["name"].duplicated())]


def add_sheet(
    chapter: Chapter, name: str, frame: pd.DataFrame, by: str, most: int = MOST_ROWS
) -> None:
    """Put a table in the workbook, largest first, and say so if it is cut short."""
    ranked = largest_first(frame, by)
    chapter.sheets[name] = ranked.head(most)
    if len(frame) > most:
        rest = ", and the layer of that name has all" if name in chapter.layers else ""
        chapter.cut_sheets.append(f"{name} has the largest {most:,} of {len(frame):,} rows{rest}")
