"""Define a study: which model to reduce, over which box and band, and to what tolerance."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.numbers import CYCLES_PER_EDGE
from mor_tasks.model.measures.kinds import SWING, Traits, default_measure
from mor_tasks.model.sources.drive import Drive
from mor_tasks.model.system.parameters import Band, Parameter, ParameterBox
from mor_tasks.model.system.system import ParametricSystem

from .export_table import ExportTable
from .model_table import ModelTable
from .quantity import Quantity, parse_quantity
from .reduction_table import ReductionTable
from .table import Keyword, Table, Text


class Range(Table):
    min: Quantity
    max: Quantity

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(
                f"the range is reversed: min = {self.min:g} is above max = {self.max:g}. Swap them."
            )
        return self


class ParameterRange(Range):
    nominal: Quantity | None = None
    scale: Annotated[Literal["linear", "log"], Keyword] = "linear"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.scale == "log" and self.min <= 0:
            raise ValueError('a logarithmic range must be positive. Raise min, or set scale = "linear".')
        if self.nominal is not None and not self.min <= self.nominal <= self.max:
            raise ValueError(f"nominal = {self.nominal:g} is outside the range. Move it, or widen the range.")
        return self

    def parameter(self, name: str, default: float | None) -> Parameter:
        middle = math.sqrt(self.min * self.max) if self.scale == "log" else (self.min + self.max) / 2
        inside = (x for x in (self.nominal, default, middle) if x is not None and self.min <= x <= self.max)
        return Parameter(name, self.min, self.max, next(inside, self.min), self.scale)


class FrequencyTable(Range):
    min: Annotated[Quantity, Field(ge=0)]
    max: Annotated[Quantity, Field(gt=0)]
    rise_time: Annotated[Quantity, Field(gt=0)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _band_of_edge(cls, given: Any) -> Any:
        """Fill in missing band edges from the rise time: from DC to CYCLES_PER_EDGE / rise_time."""
        if not isinstance(given, Mapping) or "rise_time" not in given:
            return given
        try:
            seconds = parse_quantity(given["rise_time"])
        except (ValueError, TypeError):
            seconds = 0.0  # The key's own check says what is wrong with it.
        return {"min": 0.0, "max": CYCLES_PER_EDGE / seconds if seconds > 0 else 1.0, **given}


class TrainingTable(Table):
    kind: Annotated[Literal["sparse-grid", "sobol", "tensor"], Keyword] = "sparse-grid"
    level: int | None = Field(default=None, ge=0, le=10)
    samples: int | None = Field(default=None, ge=1, le=100_000)
    frequencies: int | None = Field(default=None, ge=2, le=100_000)
    spacing: Annotated[Literal["auto", "log", "linear"], Keyword] = "auto"
    seed: int = Field(default=0, ge=0)


class VerificationTable(Table):
    samples: int | None = Field(default=None, ge=1, le=1_000_000)
    seed: int = Field(default=1, ge=0)
    proof: Annotated[Literal["auto", "required", "off"], Keyword] = "auto"
    check: bool = False


class Study(Table):
    name: Text = Field(default="macromodel", min_length=1)
    model: ModelTable = Field(default_factory=ModelTable)
    parameters: dict[str, ParameterRange] = Field(default_factory=dict)
    frequency: FrequencyTable | None = None
    reduction: ReductionTable = Field(default_factory=ReductionTable)
    training: TrainingTable = Field(default_factory=TrainingTable)
    verification: VerificationTable = Field(default_factory=VerificationTable)
    export: ExportTable = Field(default_factory=ExportTable)

    _file: Path | None = PrivateAttr(default=None)
    _lines: dict[str, int] = PrivateAttr(default_factory=dict)

    def located(self, file: Path | None, lines: Mapping[str, int]) -> Self:
        """Return a copy that knows its file and the line of each dotted key."""
        copy = self.model_copy()
        copy._file, copy._lines = file, dict(lines)
        return copy

    @property
    def file(self) -> Path | None:
        return self._file

    @property
    def band(self) -> Band | None:
        return Band(self.frequency.min, self.frequency.max) if self.frequency else None

    def with_band_of(self, drive: Drive | None) -> Self:
        """Return the study with the band that a deck's analyses need. A band of its own is widened to fit.

        A transient starts from DC, and an AC sweep must lie inside the band.
        """
        if drive is None:
            return self
        needed = drive.band(self.reduction.tolerance)
        if needed is None:
            return self.model_copy(update={"frequency": None})
        low, high = needed
        if self.frequency:
            sweep = drive.analyses.sweep
            low = min(low, self.frequency.min)
            high = max(self.frequency.max, sweep.stop if sweep else 0.0)
        return self.model_copy(update={"frequency": FrequencyTable(min=low, max=high)})

    def path(self, text: str) -> Path:
        """Resolve a path in the study, which is relative to the study file and may use backslashes."""
        path = Path(text.replace("\\", "/")).expanduser()
        return self._file.parent / path if self._file else path

    def box(self, defaults: Mapping[str, float] | None = None) -> ParameterBox:
        """Return the parameter box.

        Each nominal value is the study's, else the model's default if that is in range, else the middle.
        """
        return ParameterBox(
            tuple(span.parameter(name, (defaults or {}).get(name)) for name, span in self.parameters.items())
        )

    def measure_for(self, system: ParametricSystem) -> Traits:
        """Return the error measure that the study names, or the default for this kind of system.

        For a network that proves to be active, the default "any-circuit" is later replaced by "any-load".
        """
        table = self.reduction
        is_scattering = system.ports is not None and system.ports.response == "S"
        default = default_measure(is_scattering, table.method == "auto", bool(table.loads))
        measure = table.measure or (SWING if system.drive else default)
        if measure.needs_sources and not system.drive:
            problem = f'the error "{measure.name}" needs a deck with its own sources'
            raise self.refusal("reduction.error", problem, "Remove it, or name the deck's outputs.")
        if (measure.under_load or table.loads) and not is_scattering:
            key = "reduction.loads" if table.loads else "reduction.error"
            problem = "the error under any load needs the S-parameters of a network of ports"
            raise self.refusal(key, problem, 'Remove it, or for a circuit set response = "S".')
        return measure

    def refusal(self, key: str, problem: str, remedy: str) -> InputError:
        """Return an error at the line of a dotted key such as "model.A".

        Without a study file, the error names the model's file.
        """
        return InputError(problem, remedy, file=self._file or self.model.file, line=line_of(key, self._lines))

    @contextmanager
    def locating(self, key: str) -> Iterator[None]:
        """Attach the line of this key to any InputError that is raised in the `with` block."""
        try:
            yield
        except InputError as error:
            raise self.refusal(key, error.problem, error.remedy) from None

    def settings(self) -> dict[str, Any]:
        """Return every setting as plain JSON values, defaults included."""
        return self.model_dump(mode="json", exclude_none=True)


def line_of(key: str, lines: Mapping[str, int]) -> int | None:
    """Return the line of a dotted key, or else of the nearest table around it."""
    while key and key not in lines:
        key = key.rpartition(".")[0]
    return lines.get(key)
