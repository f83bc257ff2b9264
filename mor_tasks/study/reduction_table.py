"""Define the study's [reduction] table."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from mor_tasks.model.measures.kinds import ErrorKind, Traits, traits_of

from .quantity import Quantity
from .table import Keyword, OneOrMany, Table

Method = Literal[
    "auto",
    "multi-moment",
    "rational-krylov",
    "prima",
    "lanczos",
    "partial-realization",
    "awe",
    "tangential",
    "irka",
]
Bound = Literal["delta-g", "delta-g0", "delta", "reformulated"]
Vector = tuple[Quantity, ...]
Directions = tuple[Vector | tuple[Vector, ...], ...]
"""Each expansion point has a vector, or the Taylor coefficients of a vector that varies with s."""
Counts = tuple[Annotated[int, Field(ge=0, le=1000)], ...]

_LOADS = (1e-9, 1e12)
_EVERY_METHOD = (
    "method",
    "tolerance",
    "error",
    "loads",
    "certificate",
    "max_order",
    "max_iterations",
    "solver",
)
_PROJECTION = ("q", "order", "bound", "norm")
_MULTIPOINT = (*_PROJECTION, "points", "shifts", "two_sided", "multiplicities", "dual_multiplicities")
_OWN_KEYS: dict[Method, tuple[str, ...]] = {
    "auto": ("q",),
    "multi-moment": (*_PROJECTION, "points", "shifts"),
    "rational-krylov": _MULTIPOINT,
    "prima": (*_PROJECTION, "points", "shifts"),
    "lanczos": (*_PROJECTION, "shifts", "form"),
    "partial-realization": (*_PROJECTION, "two_sided"),
    "awe": ("q", "order", "shifts"),
    "tangential": (*_MULTIPOINT, "directions", "dual_directions"),
    "irka": ("order", "bound", "norm"),
}


class ReductionTable(Table):
    method: Annotated[Method, Keyword] = "auto"
    tolerance: Annotated[Quantity, Field(gt=0)] = 1e-3
    error: Annotated[ErrorKind | None, Keyword] = None
    loads: tuple[Annotated[Quantity, Field(gt=0)], Annotated[Quantity, Field(gt=0)]] | None = None
    certificate: Annotated[Literal["auto", "coercivity", "inf-sup", "scm", "exact"], Keyword] = "auto"
    max_order: int = Field(default=2500, ge=1)
    max_iterations: int = Field(default=2000, ge=1)
    solver: Annotated[Literal["auto", "superlu", "pardiso", "gcrot"], Keyword] = "auto"
    q: int | None = Field(default=None, ge=0)

    # The classical methods
    order: int | None = Field(default=None, ge=1)
    points: Annotated[tuple[Quantity | dict[str, Quantity], ...] | None, OneOrMany] = None
    shifts: Annotated[Vector | None, OneOrMany] = None
    two_sided: bool | None = None
    multiplicities: Annotated[Counts | None, OneOrMany] = None
    dual_multiplicities: Annotated[Counts | None, OneOrMany] = None
    directions: Directions | None = None
    dual_directions: Directions | None = None
    form: Literal[1, 2] | None = None
    bound: Annotated[Bound | None, Keyword] = None
    norm: Annotated[Literal["energy", "euclidean"] | None, Keyword] = None

    @property
    def measure(self) -> Traits | None:
        """The traits of the measure that the study names, if it names one."""
        return traits_of(self.error) if self.error else None

    @field_validator("loads")
    @classmethod
    def _usable_loads(cls, loads: tuple[float, float] | None, info: ValidationInfo) -> Any:
        if loads and loads[0] > loads[1]:
            raise ValueError("the range is reversed. Put the lower load first.")
        if loads and not _LOADS[0] <= loads[0] <= loads[1] <= _LOADS[1]:
            raise ValueError(
                f"no model keeps the digits for such a load. Stay within {_LOADS[0]:g} to {_LOADS[1]:g} ohm."
            )
        named = info.data.get("error")
        if loads and named and not traits_of(named).under_load:
            raise ValueError(f'error = "{named}" would ignore it. Remove one of the two.')
        return loads

    @field_validator("*")
    @classmethod
    def _used_by_method(cls, value: Any, info: ValidationInfo) -> Any:
        key, method = info.field_name, info.data.get("method")
        if value == ():
            raise ValueError("the list is empty. Give a value, or remove the key.")
        if (method, key, value) == ("auto", "certificate", "scm"):
            raise ValueError('method "auto" does not use "scm". Remove it, or set method = "multi-moment".')
        if method and value is not None and key not in _EVERY_METHOD + _OWN_KEYS[method]:
            takers = ", ".join(name for name, keys in _OWN_KEYS.items() if key in keys)
            raise ValueError(f'method "{method}" would ignore it. Remove it, or choose from: {takers}.')
        return value
