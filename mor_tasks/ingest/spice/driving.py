"""Give a circuit's independent sources their excitations: all of them in a deck, and DC in a network."""

from collections.abc import Iterable
from dataclasses import dataclass

from mor_tasks.base.errors import InputError
from mor_tasks.model.sources.analyses import Analyses

from ..circuit.circuit import Circuit
from ..circuit.signals import Excitation
from ..circuit.values import NOTHING, UNIT, Value
from .stimulus.sources import Share, Source, constant_shares
from .syntax.block import ElementCard
from .values.valuation import Valuation

_STILL = "Sources inside keep their DC value, and lose their waveform or AC value"
_UNREAD = "Sources inside whose value cannot be read are switched off"
_NO_TRANSIENT = "Waveforms are not used, as the deck has no .tran card"


@dataclass(frozen=True)
class Driver:
    """This class reads the sources into `circuit`. Without `analyses`, as for a network, only their DC."""

    circuit: Circuit
    analyses: Analyses | None = None

    def add(self, element: int, part: ElementCard, valuation: Valuation, factor: Value) -> None:
        """Read the card of a V or I element, whose amplitudes are multiplied by `factor`."""
        source = Source.of(part)
        if self.analyses:
            with self.circuit.files.locating(part.place):
                self._excite(element, source.shares(self.analyses, valuation), factor)
            if source.shape and not self.analyses.transient:
                self.circuit.notes.add(_NO_TRANSIENT, self.circuit.names[element])
            return
        try:
            with valuation.scope.evaluation.refusing_undefined():
                shares = list(source.shares(Analyses(op=True), valuation))
        except InputError:
            self.circuit.switched_off.append((element, _UNREAD))
            return
        self._excite(element, shares, factor)
        if source.shape or source.texts.get("ac", ["0"])[:1] != ["0"]:
            self.circuit.switched_off.append((element, _STILL))

    def add_constant(self, element: int, value: Value) -> None:
        """Let a V or I element carry the constant part of a behavioural source."""
        self._excite(element, constant_shares([value], [value], self.analyses or Analyses(op=True)), UNIT)

    def switch_off(self, name: str, place: int) -> None:
        """Report a part of a behavioural source that depends on time alone. A deck cannot do without it."""
        if self.analyses:
            problem = f"{name} has a part that depends on time, or a constant under a function of s"
            raise self.circuit.files.refusal(place, problem, "Write it as a V or I source.")
        self.circuit.notes.warn(
            "The part of a source that no voltage or current controls is switched off", name
        )

    def check_start(self, part: ElementCard, valuation: Valuation) -> None:
        """Report an element's start value, which a transient with uic would use."""
        try:
            with valuation.scope.evaluation.refusing_undefined():
                is_zero = valuation.value(part.options["ic"], part.place) == NOTHING
        except InputError:
            is_zero = False
        if is_zero:
            return
        if self.analyses is None:
            self.circuit.notes.warn(
                "Start values are left out; they count in a transient with uic", part.name
            )
        elif self.analyses.uic:
            problem = f"the start value of {part.name} is not supported"
            raise self.circuit.files.refusal(part.place, problem, "Remove ic=, or uic.")

    def _excite(self, element: int, shares: Iterable[Share], factor: Value) -> None:
        for waveform, amplitude in shares:
            if amplitude.constant and factor.constant:
                self.circuit.excitations.append(Excitation(element, waveform, amplitude * factor))
