"""The tables of a Visum .net file, under their English names whatever its language."""

import csv
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from ..errors import InputError, warn
from ..tables.archives import File
from ..tables.delimited import decode, is_unicode
from ..tables.table import Table

# English, and then German and French.
_TRANSLATIONS = {
    "TSYS": "VSYS SYSTR",
    "NODE": "KNOTEN NOEUD",
    "ZONE": "BEZIRK",
    "LINKTYPE": "STRECKENTYP TYPETRONCON",
    "LINK": "STRECKE STRECKEN TRONCON",
    "LINKPOLY": "STRECKENPOLY POLYTRONCON",
    "TURN": "ABBIEGER ABBIEGEBEZIEHUNG MOUVEMENTAUNOEUD",
    "MAINTURN": "OBERABBIEGER",
    "CONNECTOR": "ANBINDUNG CONNECTEUR",
    "NO": "NR NUM",
    "NAME": "NOM",
    "TYPE": "TYP",
    "INDEX": "INDICE",
    "XCOORD": "XKOORD COORDX",
    "YCOORD": "YKOORD COORDY",
    "FROMNODENO": "VONKNOTNR VONKNOT NUMNOEUDO",
    "VIANODENO": "UEBERKNOTNR UEBERKNOT NUMVIANOEUD",
    "TONODENO": "NACHKNOTNR NACHKNOT NUMNOEUDD",
    "TYPENO": "TYPNR NUMTYPE",
    "TSYSSET": "VSYSSET ENSSYSTR",
    "LENGTH": "LAENGE",
    "NUMLANES": "ANZFAHRSTREIFEN NBVOIES",
    "CAPPRT": "KAPIV KAP-IV CAPATI",
    "V0PRT": "V0IV V0-IV V0TI",
    "T0PRT": "T0IV T0-IV",
    "ZONENO": "BEZNR NUMZONE",
    "NODENO": "KNOTNR NUMNOEUD",
    "DIRECTION": "RICHTUNG SENS",
    "SHAREPRTORIG": "ANTEILIVQ",
}
_ENGLISH = {word: english for english, words in _TRANSLATIONS.items() for word in words.split()}
_USED = ("VERSION", *list(_TRANSLATIONS)[:9])
_CODE_PAGES = {"POL": "cp1250", "RUS": "cp1251", "CHI": "gbk", "JAP": "cp932"}
_HEADER = re.compile(r"\$([^:]+):(.*)")
_COORDINATE = r"-?[0-9]+\.[0-9]{3,}"
# Visum writes the unit in each cell, which shows what a column holds in any language.
_BY_UNIT = {
    "LINK": {"LENGTH": "[0-9.]+(km|mi)", "V0PRT": "[0-9.]+(km/h|mph)"},
    "CONNECTOR": {"LENGTH": "[0-9.]+(km|mi)"},
    "TURN": {"T0PRT": "[0-9.]+s"},
}


def is_visum(file: File) -> bool:
    return re.match(r"(?is)\s*(\*[^\n]*\n\s*)*\$(VISION|VERSION:)", file.head) is not None


def read_visum_text(file: File) -> tuple[str, bool]:
    """Return the text, and whether its code page is a guess. Only names depend on that."""
    with file.reading():
        data = file.path.read_bytes()
    if file.options.encoding or is_unicode(data):
        return decode(data, file.name, file.options.encoding), False
    page = next((page for name, page in _CODE_PAGES.items() if f";{name};" in file.head), "cp1252")
    return data.decode(page, "replace"), True


def _blocks(text: str) -> Iterator[tuple[str, str, dict[int, str]]]:
    """Yield each table's name and header, and its lines by their numbers."""
    block = None
    for number, line in enumerate([*re.split(r"\r\n?|\n", text.rstrip("\x1a")), "$"], 1):
        if line.startswith("$"):
            if block:
                yield block
            found = _HEADER.match(line)
            kind = found[1].strip().upper() if found else ""
            block = found and (_ENGLISH.get(kind, kind), found[2], dict[int, str]())
        elif block and line.strip("; \t") and not line.startswith("*"):
            block[2][number] = line


def _table(name: str, header: str, lines: Mapping[int, str]) -> Table:
    separator = next((mark for mark in ";\t" if mark in header), " ")
    columns = [word.strip().upper() for word in header.rstrip("; \t").split(separator)]
    rows = []
    for number, line in lines.items():
        row = line.split(separator)
        if len(row) != len(columns) and '"' in line:
            row = next(csv.reader([line], delimiter=separator))
        if len(row) < len(columns) or "".join(row[len(columns) :]).strip():
            raise InputError(
                f"{name}, row {number}: it has {len(row)} cells, but its table has "
                f"{len(columns)} columns. Check that the file is whole, or save it anew."
            )
        rows.append(row[: len(columns)])
    names = [_ENGLISH.get(column, column) for column in columns]
    frame = pd.DataFrame(rows, list(lines), names, dtype="str")
    frame = frame.loc[:, ~frame.columns.duplicated()]
    for column in frame.columns.difference(["TSYSSET", "NAME"]):  # a comma never parts thousands
        frame[column] = frame[column].str.replace(r"^(-?\d+),(\d+[a-z/]*)$", r"\1.\2", regex=True)
    return Table(frame, name, " ")


def _matching(table: Table, pattern: str) -> list[str]:
    """Return the columns whose first cells all have this form."""
    top = table.frame.head(50)
    return [name for name in top.columns if len(top) and top[name].str.fullmatch(pattern).all()]


def _named(table: Table, *keys: str, **others: str) -> Table:
    """Name the first columns, which are a table's keys, and some others."""
    return table.renamed(dict(zip(keys, table.frame.columns, strict=False)) | others)


def _with_coordinates(table: Table, *keys: str) -> Table | None:
    decimal = _matching(table, _COORDINATE)
    axes = next((pair for pair in pairwise(table.frame.columns) if set(pair) <= set(decimal)), None)
    return axes and _named(table, *keys, XCOORD=axes[0], YCOORD=axes[1])


def _keys(table: Table, *places: int) -> set[tuple[str, ...]]:
    if max(places) >= len(table.frame.columns):
        return {()}
    return set(table.frame.iloc[:, list(places)].itertuples(index=False, name=None))


def _with_systems(table: Table, systems: Table, *keys: str) -> Table | None:
    """Name the column that lists transport systems, if there is one."""
    code = "|".join(map(re.escape, systems.frame.iloc[:, 0]))
    lists = _matching(table, f"(({code})(,({code}))*)?")
    filled = (name for name in lists if name not in table.frame.columns[:3])
    found = next((name for name in filled if not table.is_blank(name).all()), None)
    return _named(table, *keys, TSYSSET=found) if found else None


def _recognised(tables: list[Table]) -> dict[str, Table | None]:
    """Find the tables in an unknown language, by the order and the keys that Visum gives them."""
    # Each link has two rows, whose ends are swapped.
    fitting = (at for at, t in enumerate(tables) if {()} != _keys(t, 0, 1, 2) == _keys(t, 0, 2, 1))
    at = next((at for at in fitting if _keys(tables[at], 1, 2) - _keys(tables[at], 1, 1)), None)
    if at is None:
        return {}
    before, links, after = tables[:at], tables[at], tables[at + 1 :]
    ends, arcs = _keys(links, 1), _keys(links, 1, 2)
    coded = (t for t in before if t.frame.columns[0] not in _matching(t, r"[0-9.]*"))
    systems = next((t for t in coded if _with_systems(links, t)), None)
    placed = list(filter(None, (_with_coordinates(t, "NO") for t in before)))
    nodes = min((t for t in placed if ends <= _keys(t, 0)), key=len, default=None)
    if systems is None or nodes is None:
        return {}
    turns = (t for t in after if _keys(t, 0, 1) | _keys(t, 1, 2) <= arcs)
    bends = (t for t in after if _keys(t, 0, 1) <= arcs and not _with_systems(t, systems))
    sided = (t for t in after if set(t.frame.columns[2:3]) & set(_matching(t, r"[^\d\s]")))
    connectors = next((t for t in sided if _keys(t, 1) <= _keys(nodes, 0)), None)
    found = {
        "TSYS": _named(systems, "CODE", "NAME", "TYPE"),
        "NODE": nodes,
        "LINK": _with_systems(links, systems, "NO", "FROMNODENO", "TONODENO"),
    }
    if turn := next(turns, None):
        found["TURN"] = _with_systems(turn, systems, "FROMNODENO", "VIANODENO", "TONODENO")
    if bend := next(bends, None):
        found["LINKPOLY"] = _with_coordinates(bend, "FROMNODENO", "TONODENO", "INDEX")
    if connectors:
        found["ZONE"] = placed[-1]
        side = connectors.frame.iloc[:, 2]  # the first is that of the origin
        sides = {str(side.name): side.eq(side.iloc[0]).map({True: "O", False: "D"})}
        connectors = connectors.with_columns(**sides)
        found["CONNECTOR"] = _with_systems(connectors, systems, "ZONENO", "NODENO", "DIRECTION")
    return found


def read_visum_tables(text: str, name: str) -> dict[str, Table]:
    """Return the tables that describe roads and that have rows."""
    blocks = [block for block in _blocks(text) if block[2]]
    tables = {kind: _table(name, header, lines) for kind, header, lines in blocks if kind in _USED}
    if "LINK" not in tables:
        found = _recognised([_table(name, header, lines) for _, header, lines in blocks])
        if not found.get("LINK"):
            raise InputError(
                f"{name} is a Visum file in which no table of links was found. Save the network "
                "as a .net file with its nodes and links, and in English if it is not."
            )
        tables |= {kind: table for kind, table in found.items() if table}
        warn(
            f"{name} is in a language whose names are unknown, so its tables were found by their "
            "content, without the link types' speed limits. To be sure, save it in English."
        )
    for kind, patterns in _BY_UNIT.items():
        for column, pattern in patterns.items():
            table = tables.get(kind)
            is_sought = table and not table.has(column) and not _is_known_language(tables)
            if table and is_sought and (alike := _matching(table, pattern)):
                tables[kind] = table.renamed({column: alike[0]})
    return {kind: replace(table, name=f"{name}${kind}") for kind, table in tables.items()}


def _is_known_language(tables: Mapping[str, Table]) -> bool:
    """Say whether every name that is used is known, so that a missing column is truly missing."""
    return "VERSION" in tables and set(tables["VERSION"].text("LANGUAGE")) <= {"ENG", "DEU"}
