"""The tracks of a GPX file."""

from collections import Counter

import pandas as pd

from ..errors import warn
from ..tables.archives import File
from ..tables.table import Table
from ..tables.xml_files import local_name, read_elements


def read_gpx(file: File, stem: str) -> Table:
    """Return a row per track point. A track is named after the file and, among several, itself."""
    rows: list[tuple[int, str | None, str | None, str | None]] = []
    names: list[str] = []
    for element in read_elements(file, ("trkpt", "trk")):
        if local_name(element) == "trkpt":
            time = element.findtext("{*}time")
            rows.append((len(names), time, element.get("lon"), element.get("lat")))
        elif rows and rows[-1][0] == len(names):
            names.append((element.findtext("{*}name") or "").strip())
    if not rows:
        warn(f"{file.name} holds no track. Its waypoints and planned routes, if any, are not read.")
    if "" in names or max(Counter(names).values(), default=1) > 1:
        names = [str(number + 1) for number in range(len(names))]
    ids = [f"{stem}/{name}" for name in names] if len(names) > 1 else [stem]
    cells = [(ids[track], *rest) for track, *rest in rows]
    frame = pd.DataFrame(cells, columns=["trace_id", "time", "lon", "lat"], dtype="str")
    return Table(frame.set_axis(range(1, len(frame) + 1)), file.name, separator=",")
