"""Read the limits file, which says how the parameters spread and what the response must meet."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mor_tasks.base.errors import InputError
from mor_tasks.study.load import read_toml, validated
from mor_tasks.study.quantity import Quantity, parse_quantity
from mor_tasks.study.settings import line_of
from mor_tasks.study.table import Keyword, Table, Text

RESONANCE_KINDS = ("resonance", "q")
STEP_KINDS = ("delay", "overshoot")

_MOST_LIMITS = 200


def _level(value: Any) -> Any:
    """Read a number, which may also be written as "5%", "-3 dB" or "45 deg"."""
    if not isinstance(value, str):
        return value if value is None else parse_quantity(value)
    text = value.strip()
    for suffix, factor in (("%", 0.01), ("db", 1.0), ("deg", 1.0), ("°", 1.0)):
        if text.lower().endswith(suffix):
            return factor * parse_quantity(text[: -len(suffix)])
    return parse_quantity(text)


def _span(value: Any) -> Any:
    """Read a band as (low, high). A single frequency stands for both ends."""
    ends = list(value) if isinstance(value, list | tuple) else [value]
    if len(ends) not in (1, 2):
        raise ValueError('a band has two ends. Write it like [0, "5GHz"].')
    low, high = parse_quantity(ends[0]), parse_quantity(ends[-1])
    if low > high:
        raise ValueError("the band is reversed. Swap its ends.")
    return low, high


def _sigma(value: Any) -> tuple[float, bool]:
    return _level(value), str(value).strip().endswith("%")


Level = Annotated[float | None, BeforeValidator(_level)]


class Variation(Table):
    """This class holds one line under [spread].

    `sigma` is a pair: the standard deviation, and whether it is relative to the mean, as "5%" is.
    """

    sigma: Annotated[tuple[float, bool] | None, BeforeValidator(_sigma)] = None
    mean: Quantity | None = None
    value: Quantity | None = None
    min: Quantity | None = None
    max: Quantity | None = None

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        kinds = [self.sigma is not None, self.value is not None, (self.min, self.max) != (None, None)]
        if sum(kinds) != 1 or (self.mean is not None and self.sigma is None):
            raise ValueError(
                "this is no spread. Give sigma, with mean if need be; or value; or min and max for a "
                "uniform one."
            )
        if self.sigma is not None and self.sigma[0] < 0:
            raise ValueError("sigma is negative. Give the standard deviation.")
        return self


class Limit(Table):
    """This class holds one [[limit]]. Frequencies are in Hz, times in seconds and phases in degrees."""

    name: Text | None = Field(default=None, min_length=1, max_length=200)
    of: Annotated[
        Literal["db", "magnitude", "phase", "real", "imag", "resonance", "q", "delay", "overshoot"], Keyword
    ]
    entry: Any = None
    band: Annotated[tuple[float, float] | None, BeforeValidator(_span)] = None
    min: Level = None
    max: Level = None
    rise_time: Annotated[Quantity, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("it limits nothing. Give min, max or both.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min = {self.min:g} is above max = {self.max:g}. Swap them.")
        if self.rise_time is not None and self.of not in STEP_KINDS:
            raise ValueError("only a delay or an overshoot has a rise_time. Remove it.")
        return self


class _Tables(Table):
    spread: dict[str, Variation] = Field(default_factory=dict)
    limit: list[Limit] = Field(default_factory=list)


@dataclass(frozen=True)
class Limits:
    """This class holds a limits file, with the line number of each dotted key such as "limit.0.band"."""

    spread: Mapping[str, Variation]
    limits: tuple[Limit, ...]
    file: Path | None
    lines: Mapping[str, int]

    @contextmanager
    def locating(self, key: str) -> Iterator[None]:
        """Add the file and the line of `key` to any InputError raised inside the context."""
        try:
            yield
        except InputError as error:
            line = line_of(key, self.lines)
            raise type(error)(error.problem, error.remedy, file=self.file, line=line) from None


def load_limits(source: Path | str | Mapping[str, Any]) -> Limits:
    """Return the limits in a TOML file, or in nested mappings shaped like one."""
    file = None if isinstance(source, Mapping) else Path(source).expanduser().absolute()
    tables, lines = (source, {}) if isinstance(source, Mapping) else read_toml(Path(str(file)))
    if isinstance(tables.get("limit"), Mapping):
        tables = {**tables, "limit": [tables["limit"]]}
        lines = {key.replace("limit", "limit.0", key.startswith("limit")): n for key, n in lines.items()}
    if "model" in tables:
        raise InputError("this is a study, not a limits file", "Give a file of [[limit]] tables.", file=file)
    found = validated(_Tables, tables, file, lines)
    if not 0 < len(found.limit) <= _MOST_LIMITS:
        remedy = f"Give 1 to {_MOST_LIMITS} [[limit]] tables, each with of, entry and min or max."
        raise InputError(f"there are {len(found.limit)} limits", remedy, file=file)
    return Limits(found.spread, tuple(found.limit), file, lines)
