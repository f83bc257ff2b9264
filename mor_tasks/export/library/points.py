"""Provide named parameter points, from the rows of a user's CSV table or from the corners of the box."""

import csv
import io
import re
from pathlib import Path

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import decode, read_bytes, suggest
from mor_tasks.model.system.parameters import ParameterBox
from mor_tasks.study.corners import vertices
from mor_tasks.study.quantity import parse_quantity

MOST_SECTIONS = 10_000  # A simulator reads the whole library to find one section.

Points = dict[str, dict[str, float]]
"""The parameter values that each section sets, under its name."""

_NAME = "name"


def corner_points(box: ParameterBox) -> Points:
    """Return the vertices of the box, numbered as in a run's corners.csv."""
    if not box.varying:
        raise InputError("the model has no parameter with a range, and so no corners", "Leave out --corners.")
    rows = vertices(box, "List those you need in a file, and pass it with --table.")
    varying = [box.names[k] for k in box.varying]
    return {f"corner{k}": {x: box.named(row)[x] for x in varying} for k, row in enumerate(rows, start=1)}


def read_points(path: Path, box: ParameterBox) -> Points:
    """Return the rows of a CSV file with a column `name`, and one for each parameter that it sets."""
    rows, decimal_comma = _rows(path)
    example = ",".join([_NAME, *box.names[:3]])
    if len(rows) < 2:
        raise InputError(
            "the table has no rows", f"Write a line {example}, then one for each point.", file=path
        )
    if len(rows) > MOST_SECTIONS + 1:
        problem = f"the table has {len(rows) - 1:,} rows, more than the limit of {MOST_SECTIONS:,}"
        raise InputError(problem, "Split it into several libraries.", file=path)
    columns = _columns(*rows[0], box, path)
    points: Points = {}
    lines: dict[str, int] = {}
    for line, cells in rows[1:]:
        if len(cells) > len(columns):
            problem = f"the row has {len(cells)} cells, but the table {len(columns)} columns"
            raise InputError(problem, "Write numbers with a decimal point.", file=path, line=line)
        row = dict(zip(columns, cells + [""] * len(columns), strict=False))
        name = row.pop(None)
        if not re.fullmatch(r"\w[\w.-]{0,99}", name, re.ASCII):
            problem = f"{name!r:.60} cannot be the name of a section"
            raise InputError(problem, "Use letters, digits and underscores.", file=path, line=line)
        if (first := lines.setdefault(name.lower(), line)) != line:
            problem = f"the name '{name}' is on line {first} too"
            raise InputError(problem, "Give each row its own; SPICE ignores case.", file=path, line=line)
        points[name] = {}
        for key, text in row.items():
            try:
                points[name][str(key)] = parse_quantity(text.replace(",", ".") if decimal_comma else text)
            except ValueError as error:
                problem, _, remedy = str(error).rpartition(". ")
                raise InputError(f"{key}: {problem}", remedy, file=path, line=line) from None
    return points


def _rows(path: Path) -> tuple[list[tuple[int, list[str]]], bool]:
    """Return the rows with their line numbers, without comments, and whether a comma is a decimal mark."""
    lines = ["" if x.lstrip().startswith("#") else x for x in decode(read_bytes(path), path).split("\n")]
    first = next((k for k, line in enumerate(lines) if line.strip(" \t,;")), 0)
    if stated := re.fullmatch(r"sep=(.)", lines[first]):  # Excel's own hint
        lines[first] = ""
    delimiter = stated[1] if stated else max(",;\t", key=lines[first].count)
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            rows += [(reader.line_num, cells)] if cells else []
    except csv.Error as error:
        raise InputError(
            f"this is no CSV table ({error})", "Save it as CSV.", file=path, line=reader.line_num
        ) from None
    return rows, delimiter != ","


def _columns(line: int, cells: list[str], box: ParameterBox, path: Path) -> list[str | None]:
    """Return the parameter that each column sets, with None for the column of section names."""
    if _NAME not in map(str.lower, cells):
        remedy = "Add one, with the name of each row's section."
        raise InputError(f"the table has no column '{_NAME}'", remedy, file=path, line=line)
    columns: list[str | None] = []
    for cell in cells:
        alike = [cell] if cell in box.names else [x for x in box.names if x.lower() == cell.lower()]
        is_name = cell.lower() == _NAME and None not in columns
        if not is_name and len(alike) != 1:
            problem = f"the column {cell!r:.60} is no parameter of the model"
            raise InputError(problem, suggest(cell, box.names), file=path, line=line)
        if not is_name and alike[0] in columns:
            raise InputError(f"there are two columns '{alike[0]}'", "Keep one.", file=path, line=line)
        columns.append(None if is_name else alike[0])
    return columns
