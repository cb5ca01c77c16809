"""Formats that are no tables, named so that nobody is told to mend their commas."""

import re

from ..errors import InputError
from .archives import File
from .xml_files import xml_root

_EMME = "Export it from Emme as a shapefile (a network), or as OMX or CSV (a matrix)."
# A pattern in the start of the file, what it shows, and the remedy.
_BY_TEXT = [
    (r"(?m)^t (nodes|links|matrices|turns)\b", "an Emme transaction file", _EMME),
    (
        r"\A\s*\$VISION",
        "a Visum file",
        "Give a .net file to read_network. Save a matrix in the format V or O, and a list as CSV.",
    ),
    (r"\A\s*\$[VO][A-Z]*\s*[;\n]", "a Visum matrix", "Give it to read_demand."),
    (r"\A\s*\$[ES][A-Z]*\s*[;\n]", "a Visum matrix", "Save it in the format V or O."),
]
_BY_XML_ROOT = {
    "net": (
        "a SUMO network",
        "Convert it with: netconvert --sumo-net-file FILE --matsim-output network.xml",
    ),
    "osm": ("an OpenStreetMap extract", "Give it to read_network."),
    "network": ("a MATSim network", "Give it to read_network."),
    "graphml": ("a GraphML graph", "Give it to read_network."),
}
_BY_KIND = {
    ".omx": ("an OMX file", "Give it to read_demand."),
    ".pbf": ("an OpenStreetMap extract", "Give it to read_network."),
    ".xlsb": ("a binary Excel workbook", "Save it as xlsx or CSV."),
    ".numbers": ("a Numbers workbook", "Save it as xlsx or CSV."),
    ".ver": ("a Visum version file", "Save its network from Visum as a .net file."),
    ".$b": ("a binary Visum matrix", "Save it from Visum in the format V or O, or as OMX."),
    ".emx": ("an Emme matrix", _EMME),
}


def refuse_other_formats(file: File, what: str) -> None:
    """Refuse a file by the name of its format, if it has one that is not read as a table."""
    found = [_BY_KIND[file.kind]] if file.kind in _BY_KIND else []
    found += [(name, remedy) for mark, name, remedy in _BY_TEXT if re.search(mark, file.head)]
    if root := xml_root(file):
        other = f"XML that begins with <{root}>", "Export the table as CSV or GeoPackage."
        found.append(_BY_XML_ROOT.get(root, other))
    if found:
        name, remedy = found[0]
        raise InputError(f"{file.name} is {name}, which is not read as the {what}. {remedy}")
