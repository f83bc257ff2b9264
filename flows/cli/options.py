"""The options that several commands share, and the study settings that they stand for."""

import re
import tomllib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.numbers import CYCLES_PER_EDGE, clock

from ..jobs.outcome import ATTEMPT_NOTE
from ..progress import log

Texts = list[str] | None
Changes = dict[str, Any]

Direct = Annotated[bool, Option("--direct", help="Run without Prefect and MLflow.")]
Dask = Annotated[str | None, Option(metavar="ADDRESS", help="Use the Dask cluster with this scheduler.")]
Source = Annotated[str, Argument(metavar="STUDY.toml|MODEL_FILE|EXAMPLE", help="The model and its settings.")]


def with_study_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options of `overrides` to a command, which receives their result as its argument `changes`."""
    flags = signature(overrides).parameters
    own = [parameter for name, parameter in signature(command).parameters.items() if name != "changes"]

    @wraps(command)
    def wrapper(**given: Any) -> None:
        changes = overrides(**{name: given.pop(name) for name in flags})
        command(changes=changes, **given)

    # Typer reads a command's options from its signature and its annotations.
    wrapper.__dict__["__signature__"] = Signature([*own, *flags.values()])
    wrapper.__annotations__ = {**command.__annotations__, **overrides.__annotations__}
    return wrapper


def overrides(
    *,
    band: Annotated[str | None, Option(metavar="MIN:MAX", help="In Hz, as in 1k:3G; 0 is DC.")] = None,
    rise_time: Annotated[
        str | None, Option(metavar="SECONDS", help="The fastest edge, as in 50p, in place of --band.")
    ] = None,
    loads: Annotated[
        str | None, Option(metavar="LOW:HIGH", help="Ohms that the error must hold for.")
    ] = None,
    tol: Annotated[
        str | None, Option("--tol", "--tolerance", metavar="NUMBER", help="The error allowed.")
    ] = None,
    param: Annotated[Texts, Option(metavar="NAME=MIN:MAX[:log]", help="A parameter. Repeatable.")] = None,
    subckt: Annotated[str | None, Option(metavar="NAME", help="The subcircuit to reduce.")] = None,
    port: Annotated[Texts, Option(metavar="NODE[,NODE]", help="A port of a netlist. Repeatable.")] = None,
    output: Annotated[
        Texts, Option("--output", metavar="v(NODE)", help="An output of a deck, or i(SOURCE). Repeatable.")
    ] = None,
    net: Annotated[Texts, Option(metavar="NAME", help="A net of a SPEF file. Repeatable.")] = None,
    settings: Annotated[Texts, Option("--set", metavar="TABLE.KEY=VALUE", help="Any study key.")] = None,
) -> Changes:
    """Return the study settings that the options give, by dotted key. `--set` overrides the others."""
    values: dict[str, Any] = {}
    if band is not None:
        values["frequency.min"], values["frequency.max"] = span("--band", band, "1k:3G")
    if rise_time is not None:
        if band is not None:
            raise InputError("--rise-time and --band both set the band", "Keep one.")
        if not (seconds := number("--rise-time", rise_time)) > 0:
            raise InputError("--rise-time is not positive", "Give it in seconds, as in 50p.")
        values["frequency.min"], values["frequency.max"] = 0.0, CYCLES_PER_EDGE / seconds
        values["frequency.rise_time"] = seconds
    if loads is not None:
        values["reduction.loads"] = list(span("--loads", loads, "1m:10k"))
    if tol is not None:
        values["reduction.tolerance"] = number("--tol", tol)
    for name, text in pairs("--param", param, "w=0.5:2").items():
        ends, _, scale = text.rpartition(":")
        if scale.lower() not in ("log", "linear"):
            ends, scale = text, "linear"
        if ":" not in text:  # one value fixes the parameter
            ends = f"{text}:{text}"
        low, high = span(f"--param {name}", ends, "0.5:2 or 1:1k:log")
        values[f"parameters.{name}"] = {"min": low, "max": high, "scale": scale}
    if subckt is not None:
        values["model.subckt"] = subckt
    if port:
        values["model.ports"] = [_port(text) for text in port]
    if output:
        values["model.outputs"] = output
    if net:
        values["model.nets"] = net
    chosen = pairs("--set", settings, "reduction.method=prima")
    return values | {key: toml_value(text) for key, text in chosen.items()}


def pairs(option: str, items: Sequence[str] | None, example: str) -> dict[str, str]:
    """Parse the NAME=TEXT items of a repeatable option into a dictionary."""
    found = {}
    for item in items or ():
        name, _, text = (part.strip() for part in item.partition("="))
        if not name or not text:
            raise InputError(f"{option} '{item}' is not a name and a value", f"Write it like {example}.")
        if name in found:
            raise InputError(f"{option} gives '{name}' twice", "Keep one.")
        found[name] = text
    return found


def number(option: str, text: str) -> float:
    from mor_tasks.study.quantity import parse_quantity

    try:
        return parse_quantity(text)
    except ValueError as error:
        problem, _, remedy = str(error).partition(". ")
        raise InputError(f"{option}: {problem}", remedy) from None


def whole_number(option: str, text: str) -> int:
    if (value := number(option, text)) != int(value):
        raise InputError(f"{option}: '{text}' is not a whole number", "Give a count, such as 1001.")
    return int(value)


def span(option: str, text: str, example: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise InputError(f"{option}: '{text}' is not a range", f"Write it like {example}.")
    low, high = (number(option, end) for end in text.split(":"))
    if low > high:
        raise InputError(f"{option}: the range {text} is reversed", "Swap its ends.")
    return low, high


def toml_value(text: str) -> Any:
    """Parse the text as a TOML value. Anything else is kept as a string, so that words need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        # The shell takes the quotes out of ["a", "b"].
        items = re.fullmatch(r"\[([^][{}]+)\]", text)
        return [toml_value(item.strip()) for item in items[1].split(",")] if items else text


def toml_values(text: str) -> list[Any]:
    """Parse a comma-separated list of TOML values. The enclosing brackets are optional."""
    for candidate in (text, f"[{text}]"):
        if isinstance(values := toml_value(candidate), list):
            return values
    return [toml_value(item.strip()) for item in text.removeprefix("[").removesuffix("]").split(",")]


def _port(text: str) -> str | list[str]:
    nodes = [node.strip() for node in text.split(",")]
    if len(nodes) > 2 or not all(nodes):
        raise InputError(f"--port '{text}' is not one node or two", "Give one --port for each port.")
    return nodes if len(nodes) == 2 else nodes[0]


def warn_if_superseded(model: Path) -> None:
    """Warn if a later attempt in the result folder of this model, or in this folder, made nothing."""
    out = model if model.is_dir() else model.parent
    if (out / ATTEMPT_NOTE).is_file():
        from ..jobs.attempts import latest_attempt  # It imports the readers, which takes a moment.

        with suppress(InputError):
            if not (attempt := latest_attempt(None, out)).out:
                words = f"The latest attempt in {out}, of {clock(attempt.time)}, ended as '{attempt.status}'"
                log.warning("%s. This is the result from before it.", words)
