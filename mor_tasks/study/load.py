"""Read a study file, apply overrides, and turn every fault into one located message."""

import re
import tomllib
import typing
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import decode, read_bytes, suggest

from .settings import Study, line_of
from .table import Table

T = TypeVar("T", bound=Table)

_HEADER = re.compile(r"""\s*\[\[?(\s*\w[\w\-."' ]*)\]\]?\s*(?:#|$)""")
_KEY = re.compile(r"""\s*([\w\-."' ]+?)\s*=""")
_WINDOWS_PATH = re.compile(r"""(\bfile\s*=\s*)"([^"\n]*\\[^"\n]*)"(?=\s*[,}#]|[ \t]*$)""", re.MULTILINE)
_ESCAPED = re.compile(r"(?:[^\\]|\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8})*")
_ALIASES = {
    "model.D": "feedthrough' or 'damping",
    "reduction.tol": "tolerance",
    "model.path": "file",
    "export.frequency_points": "points",
    "export.frequencies": "points",
    "frequency.start": "min",
    "frequency.stop": "max",
}


def load_study(path: Path | str, overrides: Mapping[str, Any] | None = None) -> Study:
    """Load the study in a TOML file. `overrides` maps dotted keys, like "reduction.tolerance", to values."""
    path = Path(path).absolute()
    tables, lines = read_toml(path)
    lines = {key: line for key, line in lines.items() if key not in (overrides or {})}
    return make_study({"name": path.stem, **tables}, overrides, file=path, lines=lines)


def read_toml(path: Path) -> tuple[dict[str, Any], dict[str, int]]:
    """Return the tables of a TOML file, and the line of each dotted key.

    Legacy encodings and unescaped backslashes in file paths are tolerated.
    """
    data = read_bytes(path)
    text = _WINDOWS_PATH.sub(_escape_backslashes, decode(data, path))
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _syntax_error(str(error), text, path) from None
    lines = _key_lines(text)
    names = {"name": tables.get("name", "")}
    if isinstance(limits := tables.get("limit"), list):
        names |= {f"limit.{k}.name": x.get("name", "") for k, x in enumerate(limits) if isinstance(x, dict)}
    for key, name in names.items():
        # Only names need this check: other misread text fails to match something, and is reported then.
        if not str(name).isascii() and _is_legacy(data):
            problem = f"the file is not UTF-8, so the name '{name}' may be misread"
            raise InputError(problem, "Save it as UTF-8.", file=path, line=lines.get(key))
    return tables, lines


def make_study(
    tables: Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    file: Path | None = None,
    lines: Mapping[str, int] | None = None,
) -> Study:
    """Build a study from nested mappings that are shaped like the file."""
    for key, value in (overrides or {}).items():
        tables = _with_value(tables, key.split("."), value)
    return validated(Study, tables, file, lines or {}).located(file, lines or {})


def validated(schema: type[T], tables: Mapping[str, Any], file: Path | None, lines: Mapping[str, int]) -> T:
    """Validate the tables against their schema, and report the most telling fault at its line."""
    try:
        return schema.model_validate(tables)
    except ValidationError as error:
        # A misspelt key also makes the right one "missing"; the misspelling is the cause.
        fault = min(
            error.errors(),
            key=lambda item: (item["type"] != "extra_forbidden", item["type"] != "value_error"),
        )
        key, problem, remedy = _explain(fault, schema)
        # Each table in an array of tables has a line of its own, under its index.
        indexed = ".".join(map(str, fault["loc"]))
        in_array = any(
            known.rpartition(".")[2].isdigit() and f"{indexed}.".startswith(f"{known}.") for known in lines
        )
        raise InputError(
            problem, remedy, file=file, line=line_of(indexed if in_array else key, lines)
        ) from None


def _is_legacy(data: bytes) -> bool:
    """Return whether the text is in neither UTF-8 nor UTF-16, which has zero bytes."""
    return b"\0" not in data and data.decode("utf-8", "ignore").encode() != data


def _escape_backslashes(match: re.Match[str]) -> str:
    r"""Escape the backslashes of a Windows path, unless they are escaped already.

    TOML would otherwise read "models\new.sp" as holding a line break.
    """
    path = match[2] if _ESCAPED.fullmatch(match[2]) else match[2].replace("\\", "\\\\")
    return f'{match[1]}"{path}"'


def _with_value(table: Mapping[str, Any], path: list[str], value: Any) -> dict[str, Any]:
    head, *rest = path
    inner = table.get(head)
    return {
        **table,
        head: _with_value(inner if isinstance(inner, Mapping) else {}, rest, value) if rest else value,
    }


def _key_lines(text: str) -> dict[str, int]:
    """Return the first line of each dotted key. In an array of tables it is also there under its index."""
    lines: dict[str, int] = {}
    prefixes, arrays = [""], Counter[str]()
    for number, line in enumerate(text.split("\n"), start=1):
        if match := _HEADER.match(line) or _KEY.match(line):
            key = re.sub(r"""["' ]""", "", match[1])
            keys = [prefix + key for prefix in prefixes]
            if match.re is _HEADER:
                keys = [key, f"{key}.{arrays[key]}"] if line.lstrip().startswith("[[") else [key]
                prefixes = [f"{name}." for name in keys]
                arrays[key] += 1
            for name in keys:
                lines.setdefault(name, number)
    return lines


def _syntax_error(message: str, text: str, path: Path) -> InputError:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", message)
    line = int(place[1]) if place and place[1] else text.rstrip().count("\n") + 1
    content = text.split("\n")[line - 1].strip(" \t")
    remedy = 'Write key = value, with text and units in straight quotes ("10GHz") and a point for decimals.'
    if odd := re.search(r"[“”„‘’\u00a0\u200b\ufeff−–]", content.partition("#")[0]):
        remedy = f"Replace the character U+{ord(odd[0]):04X} by a plain quote, space or minus sign."
    elif "\\" in content:
        remedy = "Put text that holds backslashes in single quotes."
    elif re.search(r"overwrite|twice", message):
        remedy = "Give each key and each [table] once."
    reason = message[: place.start()] if place else message
    return InputError(f"not valid TOML ({reason}): {content[:80]}", remedy, file=path, line=line)


def _explain(fault: Mapping[str, Any], schema: type[Table]) -> tuple[str, str, str]:
    """Return the dotted key, the problem and the remedy for one of pydantic's errors."""
    # Pydantic adds the branch of a union to the location, as in "ports.0.tuple[str, str]".
    path = [
        p for p in fault["loc"] if isinstance(p, str) and "[" not in p and p not in ("str", "bool", "int")
    ]
    key, kind, given = ".".join(path), fault["type"], fault["input"]
    if kind == "extra_forbidden" and key in _ALIASES:
        return key, f"unknown key '{key}'", f"Did you mean '{_ALIASES[key]}'?"
    if kind == "extra_forbidden":
        home = _home_of(path) if schema is Study else ""
        return key, f"unknown key '{key}'", home or suggest(path[-1], _keys_of(schema, path[:-1]))
    if kind == "missing":
        return key, f"'{key}' is missing", "Add it."
    if kind == "value_error":
        problem, _, remedy = str(fault["ctx"]["error"]).partition(". ")
        return key, f"{key}: {problem}", remedy
    if kind == "literal_error":
        choices = re.findall(r"[\w-]+", fault["ctx"]["expected"].replace(" or ", " "))
        return key, f"{key} cannot be {given!r}", suggest(str(given), choices)
    if kind == "model_type" and path[:1] == ["parameters"]:
        return key, f"{key} must be a range, not {given!r}", f"Write {path[-1]} = {{ min = 1, max = 2 }}."
    if kind == "model_type":
        return (
            key,
            f"{key} must be a table, not {given!r}",
            f"Its keys are: {', '.join(_keys_of(schema, path))}.",
        )
    return (
        key,
        f"{key} cannot be {given!r}",
        fault["msg"].replace("Input", "It").replace("tuple", "list") + ".",
    )


def _keys_of(schema: type[Table], path: list[str]) -> list[str]:
    table: Any = schema
    for name in path:
        if name in table.model_fields:
            annotation = table.model_fields[name].annotation
            options = _types_in(annotation)
            tables = [
                o for o in options if not typing.get_args(o) and isinstance(o, type) and issubclass(o, Table)
            ]
            table = tables[0] if tables else table
    return list(table.model_fields)


def _types_in(annotation: Any) -> list[Any]:
    """Return the type and all those that it is made of, however deep."""
    return [annotation, *(inner for part in typing.get_args(annotation) for inner in _types_in(part))]


def _home_of(path: list[str]) -> str:
    """Return the remedy for a valid key in the wrong table, or "" unless exactly one table has that key."""
    tables = [table for table in Study.model_fields if table not in ("name", "parameters")]
    homes = [table for table in tables if path[-1] in _keys_of(Study, [table])]
    return f"It belongs under [{homes[0]}]." if len(homes) == 1 else ""
