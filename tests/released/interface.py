"""Describes the interface that users' programs rely on, as plain data.

The files in ``recorded`` are what these functions gave on release 0.1.0 (commit f581249). They are
never recorded again: a later release adds files of its own.
"""

import hashlib
import inspect
import json
from pathlib import Path

import openpyxl
import pandas as pd
import pyogrio
import typer

import routechoice as rc
from routechoice.cli import app

RECORDED = Path(__file__).with_name("recorded")


def recorded(name):
    return json.loads((RECORDED / f"{name}.json").read_text("utf-8"))


def describe_parameters(parameters):
    """Return each argument's name, kind and default, in order."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in parameters
        if each.name != "self"
    ]


def arguments(function):
    return describe_parameters(inspect.signature(function).parameters.values())


def command_line():
    """Return each command's arguments and flags, in the form of ``describe_parameters``."""
    program = typer.main.get_command(app)
    return {
        name: [
            [
                flag,
                "KEYWORD_ONLY" if flag.startswith("-") else "POSITIONAL_ONLY",
                None if each.required else str(each.default),
            ]
            for each in command.params
            for flag in each.opts
        ]
        for name, command in {"routechoice": program, **program.commands}.items()
    }


def labels(table):
    """Return the columns of a frame, or the labels of a series of named figures."""
    if isinstance(table, pd.Series):
        return [label for label in table.index if isinstance(label, str)]
    index_names = [f"index: {name}" for name in table.index.names if name is not None]
    return [*map(str, table.columns), *index_names]


def key_paths(value, path=""):
    """Yield the path of every key in parsed JSON, such as ``/coefficients[]/estimate``."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}/{key}"
            yield from key_paths(inner, f"{path}/{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from key_paths(inner, f"{path}[]")


def written_names(folder):
    """Return a results folder's files, and the keys, sheets, layers and columns in them."""
    names = {"files": sorted(file.name for file in folder.iterdir())}
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    names["summary.json"] = sorted(set(key_paths(summary)))
    names["routes.parquet"] = labels(pd.read_parquet(folder / "routes.parquet"))
    workbook = openpyxl.load_workbook(folder / "tables.xlsx", read_only=True)
    for sheet in workbook:
        names[f"sheet {sheet.title}"] = [cell.value for cell in next(sheet.iter_rows())]
    workbook.close()
    for layer, _ in pyogrio.list_layers(folder / "layers.gpkg"):
        fields = pyogrio.read_info(folder / "layers.gpkg", layer=layer)["fields"]
        names[f"layer {layer}"] = fields.tolist()
    return names


def route_digest(path):
    """Return the number of routes in a file, and a hash of their pairs and links in order."""
    routes = rc.load_routes(path).to_frame()
    listed = routes[["origin", "destination", "route_id", "links"]].to_json(orient="values")
    return {"count": len(routes), "sha256": hashlib.sha256(listed.encode()).hexdigest()}


def file_digests(folder):
    return {
        file.relative_to(folder).as_posix(): hashlib.sha256(file.read_bytes()).hexdigest()
        for file in sorted(folder.rglob("*"))
        if file.is_file()
    }


def missing_names(released, today):
    """Return, for each released list of names, those that today's list lacks."""
    missing = {
        title: [name for name in names if name not in today.get(title, ())]
        for title, names in released.items()
    }
    return {title: names for title, names in missing.items() if names}
