"""List the error measures, each with the traits by which the rest of macromor tells them apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from .circuits import Circuits
from .loads import PAD, Loads, ohms

ErrorKind = Literal["absolute", "relative", "entrywise", "any-load", "any-circuit", "swing"]

ENTRY_FLOOR = 1e-8
"""Under "entrywise", no entry counts as smaller than this share of the largest: -160 dB. At the default
tolerance that asks for eleven digits, and few models keep more."""


@dataclass(frozen=True)
class Traits:
    """This class says what one error measure asks, and what that costs.

    Attributes:
        name: The word for it in studies and results.
        meaning: Its value at a sample in words, with {H} for the response's symbol.
        strictness: Its rank. Two models are compared in the measure of the lower one.
        is_relative: The error is divided by the size of the response.
        by_entry: Each entry is measured against itself.
        surroundings: The class that evaluates it under load. Without one, the ports see their z0.
        weighs_loss: The error is measured against the loss, so the network must be passive.
        needs_sources: The error is measured against what a deck's own sources do at its outputs.
        copies: The copies of each response that its evaluation holds.
        port_cubes: The work of bounding it over an interval, in cubes of the number of ports.
        faithful: How far in this measure a sparse form may differ from its model. Zero is for no test.
    """

    name: ErrorKind
    meaning: str
    strictness: int
    is_relative: bool = False
    by_entry: bool = False
    surroundings: type[Loads] | None = None
    weighs_loss: bool = False
    needs_sources: bool = False
    copies: int = 1
    port_cubes: float = 0.0
    faithful: float = 0.0

    @property
    def under_load(self) -> bool:
        return self.surroundings is not None

    @property
    def samples_loads(self) -> bool:
        """Whether it is evaluated at some loads only, and is an estimate between them."""
        return self.under_load and not self.weighs_loss

    @property
    def has_unit(self) -> bool:
        """Whether the error has the response's unit, and is no mere ratio."""
        return not (self.is_relative or self.under_load or self.needs_sources)

    @property
    def smallest_entry(self) -> float:
        """The share of the largest entry down to which entries are measured against themselves."""
        return ENTRY_FLOOR if self.by_entry else 1.0

    @property
    def suits_data(self) -> bool:
        """Whether a study may ask a fit of sampled S-parameters for it."""
        return self.has_unit or self.weighs_loss

    @property
    def entry_label(self) -> str:
        """The name of the errors of single entries. Under load they are shown at z0."""
        if self.needs_sources:
            return "Error over the swing"
        return "Error at z0" if self.under_load else f"{self.name.capitalize()} error"

    @property
    def setting(self) -> str:
        """The line of a study that asks for it."""
        return f'error = "{self.name}"'

    def evaluator(self, loads: Sequence[float], z0: Sequence[float]) -> Loads | None:
        """Return what evaluates it for the lowest and the highest load, in ohm, if it is under load."""
        return self.surroundings(loads[0], loads[1], tuple(z0)) if self.surroundings else None

    def where_it_holds(self, loads: Sequence[float] | None) -> str:
        """Return the words that complete "The error holds ..." for S-parameters."""
        if not loads:
            return "for the reference impedance"
        low, high = loads
        span = f"of {ohms(low)}" if low == high else f"from {ohms(low)} to {ohms(high)}"
        if not self.weighs_loss:
            return f"for equal resistive loads {span}"
        return (
            f"in any passive circuit: for any load {span}, and for unequal, reactive or coupled ones with "
            f"{ohms(low / PAD)} in series and {ohms(high * PAD)} in shunt"
        )

    def caveat(self, loads: Sequence[float] | None) -> str:
        """Return the words to print after a bound that is only an estimate between loads, or else nothing."""
        is_sampled = self.samples_loads and loads and loads[0] < loads[1]
        return "; between the loads evaluated it is an estimate" if is_sampled else ""


ABSOLUTE = Traits("absolute", "the largest |{H} − {H}r| of any entry", strictness=0)
RELATIVE = Traits(
    "relative",
    "the largest |{H} − {H}r| of any entry, divided by the largest |{H}| there",
    strictness=1,
    is_relative=True,
    faithful=1e-7,
)
ENTRYWISE = Traits(
    "entrywise",
    "the largest |{H} − {H}r| / |{H}| of any entry",
    strictness=2,
    is_relative=True,
    by_entry=True,
    faithful=1e-6,
)
ANY_LOAD = Traits(
    "any-load",
    "the largest |{H} − {H}r| of any entry under equal resistive loads on all ports",
    strictness=3,
    surroundings=Loads,
    copies=8,
    port_cubes=3000,
    faithful=1e-6,
)
ANY_CIRCUIT = Traits(
    "any-circuit",
    "a bound on how much the S-parameters of any passive circuit around the network change "
    "when {H}r takes the place of {H}; it is the size of {H} − {H}r relative to the network's loss",
    strictness=4,
    surroundings=Circuits,
    weighs_loss=True,
    copies=4,
    port_cubes=600,
    faithful=1e-5,
)
SWING = Traits(
    "swing",
    "the largest |{H} − {H}r| of any entry, weighted by the spectrum of its source and divided by the swing "
    "of its output",
    strictness=1,
    by_entry=True,
    needs_sources=True,
)
MEASURES = (ABSOLUTE, RELATIVE, ENTRYWISE, ANY_LOAD, ANY_CIRCUIT, SWING)


def traits_of(name: str | None) -> Traits:
    """Return the traits of a measure. One that a later release stored is taken as "relative"."""
    return next((traits for traits in MEASURES if traits.name == name), RELATIVE)


def default_measure(is_scattering: bool, by_default_method: bool, has_loads: bool) -> Traits:
    """Return the measure of a study that names none. The classical methods cannot aim at the loss."""
    if not is_scattering:
        return RELATIVE
    if by_default_method:
        return ANY_CIRCUIT
    return ANY_LOAD if has_loads else ABSOLUTE
