"""Define the study's [model] table."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from .quantity import Quantity
from .signals import Outputs, Signals, Units
from .table import AsText, Keyword, OneOrMany, Table, Text, UpperCase


class Export(Table):
    """This is one entry of `exports`: a file, and the parameter values at which it was exported.

    An export of another mesh has `inputs` and `outputs` of its own.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Quantity] = Field(init=False)

    file: str
    inputs: Signals = None
    outputs: Signals = None

    @property
    def point(self) -> dict[str, float]:
        return dict(self.__pydantic_extra__)


class ModelTable(Table):
    file: str | None = None
    generator: str | None = None
    options: dict[str, bool | int | Quantity] = Field(default_factory=dict)

    # Matrix expressions
    E: Text | None = None
    A: Text | None = None
    B: Text | None = None
    C: Text | None = None
    Cv: Text | None = None
    feedthrough: Text | None = None
    M: Text | None = None
    damping: Text | None = None
    K: Text | None = None
    G: Text | None = None
    triangle: Annotated[Literal["mirror", "keep"] | None, Keyword] = None

    # Finite-element exports. A deck has `outputs` too.
    inputs: Signals = None
    outputs: Outputs = None
    terminals: Signals = None
    units: Units | None = None
    exports: tuple[Export, ...] = ()
    functions: Annotated[tuple[str, ...], OneOrMany, AsText] = ()

    # Networks. With matrices, `response` declares what they are.
    response: Annotated[Literal["S", "Y", "Z"] | None, UpperCase] = None
    z0: Annotated[tuple[Annotated[Quantity, Field(gt=0)], ...], OneOrMany, Field(min_length=1)] = (50.0,)

    # Touchstone: whether the model has to be passive. By default the data decides.
    passive: bool | None = None

    # SPICE and SPEF
    subckt: Text | None = None
    ports: Annotated[tuple[str | tuple[str, str], ...] | None, OneOrMany, AsText] = None
    ground: Annotated[tuple[str, ...], OneOrMany, AsText] = ()
    scale: dict[str, Annotated[tuple[str, ...], OneOrMany, Field(min_length=1)]] = Field(default_factory=dict)
    nets: Annotated[tuple[str, ...] | None, OneOrMany, AsText] = None
    triple: Annotated[Literal["min", "typ", "max"], Keyword] = "typ"

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        sources = [key for key in ("file", "generator", "exports") if getattr(self, key)]
        if len(sources) > 1:
            raise ValueError(f"it has both '{sources[0]}' and '{sources[1]}'. Keep one.")
        if self.functions and not self.exports:
            raise ValueError("it has 'functions' without 'exports'. Remove it.")
        return self
