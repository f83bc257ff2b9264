"""Read an independent source as a constant plus multiples of unit waveforms.

Amplitudes may depend on the study's parameters. Times, frequencies and phases may not, since they make the
unit waveform. Values that a card leaves out are those of ngspice.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.sources.analyses import Analyses, Transient
from mor_tasks.model.sources.waveforms import Exponential, Level, Phasor, Polyline, Pulse, Sine, Waveform

from ...circuit.limits import MAX_CORNERS, MAX_CYCLES
from ...circuit.tokens import GROUP
from ...circuit.values import UNIT, Shape, Value
from ..syntax.block import ElementCard
from ..values.valuation import Valuation

Share = tuple[Waveform, Value]
"""A share of a source is a unit waveform and its amplitude."""

_TOKEN = re.compile(rf"{GROUP}|[^\s,()=]+")
_SHAPES = {"pulse": "pulse", "pu": "pulse", "pwl": "pwl", "sin": "sin", "sine": "sin", "exp": "exp"}
_UNSUPPORTED = (
    "sffm", "am", "trnoise", "trrandom", "pat", "pl", "lfsr", "file", "pwlfile", "wavefile", "repeat",
    "forever", "time_scale_factor", "value_scale_factor", "stimulus", "external",
)  # fmt: skip
# These keywords have values of their own, which the instance reads or which drive nothing.
_OTHER_KEYWORDS = ("rser", "rpar", "cpar", "z0", "portnum", "port", "m", "distof1", "distof2", "pwr", "freq")
_KEYWORDS = frozenset((*_SHAPES, *_UNSUPPORTED, *_OTHER_KEYWORDS, "dc", "ac", "r", "td"))
_MOST_VALUES = {"pulse": 8, "sin": 7, "exp": 6}
# A jump takes this share of the transient's step.
_JUMP = 1e-3
# Waveforms that agree to this many digits are one.
_DIGITS = 12
# An operating point takes a waveform's value at the start, for which the shortest transient will do.
_INSTANT = Transient(1e-30, 1e-30)
_MINUS = Value(-1.0)
_WRITE_OUT = "Write the source as DC, AC, PULSE, PWL, SIN or EXP."


@dataclass
class Source:
    """This class holds the texts on a source's card, by the keyword before them."""

    name: str
    place: int
    texts: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, part: ElementCard) -> "Source":
        source = cls(part.name, part.place)
        options = (f"{key} {text}" for key, text in part.options.items())
        keyword = "dc"
        for token in _TOKEN.findall(" ".join([*part.words, *options])):
            if token.lower() in _KEYWORDS:
                keyword = _SHAPES.get(token.lower(), token.lower())
                source.texts.setdefault(keyword, [])
            else:
                source.texts.setdefault(keyword, []).append(token)
        return source

    @property
    def shape(self) -> str | None:
        """The keyword of its waveform, if it has one."""
        return next((key for key in (*_UNSUPPORTED, *_SHAPES) if key in self.texts), None)

    def shares(self, analyses: Analyses, valuation: Valuation) -> Iterator[Share]:
        """Yield what the source is in these analyses. An InputError carries no place."""
        if analyses.sweep and "ac" in self.texts:
            yield from self._phasors(valuation)
        if not (analyses.op or analyses.transient):
            return
        dc = self._dc(valuation)
        start = dc
        if self.shape and (analyses.transient or dc is None):
            waveform = _WaveformReader(self, valuation, analyses.transient or _INSTANT)
            start = waveform.start
            yield from waveform.moving if analyses.transient else ()
        yield from constant_shares((start or []) if dc is None else dc, start or [], analyses)

    def _dc(self, valuation: Valuation) -> list[Value] | None:
        texts = self.texts.get("dc", [])
        if len(texts) > 1:
            raise InputError(f"{self.name} has both '{texts[0]}' and '{texts[1]}' as its value", _WRITE_OUT)
        return [valuation.value(texts[0], self.place)] if texts else None

    def _phasors(self, valuation: Valuation) -> Iterator[Share]:
        texts = self.texts["ac"]
        if len(texts) > 2:
            raise InputError(f"{self.name} has more than a size and a phase after AC", _WRITE_OUT)
        size = valuation.value(texts[0], self.place) if texts else UNIT
        phase = math.radians(valuation.fixed(texts[1], self.place)) if texts[1:] else 0.0
        yield Phasor(0.0), size * Value(round(math.cos(phase), 15))
        yield Phasor(90.0), size * Value(round(math.sin(phase), 15))


def constant_shares(dc: list[Value], start: list[Value], analyses: Analyses) -> Iterator[Share]:
    """Yield the shares of a source that is the sum of `dc` in an .op, and of `start` at time zero."""
    transient = analyses.transient
    only_op = Level(op=1.0, start=0.0)
    if transient is None:
        yield from ((Level(), value) for value in dc if analyses.op)
    elif analyses.uic:
        switched_on = Polyline((0.0, _JUMP * transient.step), (0.0, 1.0))
        yield from ((switched_on, value) for value in start)
        yield from ((only_op, value) for value in dc if analyses.op)
    else:
        yield from ((Level(), value) for value in start)
        if analyses.op and dc != start:
            yield from ((only_op, value) for value in dc)
            yield from ((only_op, _MINUS * value) for value in start)


class _WaveformReader:
    """This class splits a source's waveform into the summands of its `start`, and its `moving` shares."""

    def __init__(self, source: Source, valuation: Valuation, transient: Transient) -> None:
        self._source = source
        self._valuation = valuation
        self._transient = transient
        self.start: list[Value] = []
        self.moving: list[Share] = []
        readers: dict[str | None, Callable[[], None]] = {
            "pulse": self._pulse,
            "pwl": self._points,
            "sin": self._sine,
            "exp": self._exponential,
        }
        shape = source.shape or ""
        if shape not in readers:
            raise InputError(f"the waveform '{shape}' of {source.name} is not supported", _WRITE_OUT)
        self._texts = source.texts[shape]
        if not 2 <= len(self._texts) <= _MOST_VALUES.get(shape, 2 * MAX_CORNERS):
            raise InputError(
                f"the {shape.upper()} of {source.name} has too few or too many values", "Correct it."
            )
        readers[shape]()

    def _value(self, k: int) -> Value:
        return self._valuation.value(self._texts[k], self._source.place)

    def _fixed(self, k: int) -> float:
        """Return the k-th value as a number, or zero if the card ends before it."""
        return self._valuation.fixed(self._texts[k], self._source.place) if k < len(self._texts) else 0.0

    def _option(self, keyword: str) -> float:
        texts = self._source.texts.get(keyword)
        return self._valuation.fixed(texts[0], self._source.place) if texts else 0.0

    def _refusal(self, fault: str, remedy: str = "Correct it.") -> InputError:
        return InputError(f"the waveform of {self._source.name} {fault}", remedy)

    def _between(self, waveform: Waveform) -> None:
        """Go from the card's first value to its second, along this waveform."""
        low = self._value(0)
        high = self._value(1)
        self.start.append(low)
        if low != high:
            self.moving += [(waveform, high), (waveform, _MINUS * low)]

    def _pulse(self) -> None:
        step = self._transient.step
        stop = self._transient.stop
        delay, rise, fall, width, period, count = map(self._fixed, range(2, 8))
        if min(rise, fall, width, period, count) < 0:
            raise self._refusal("has a negative time")
        rise = rise or step
        fall = fall or step
        width = width or stop
        length = rise + width + fall
        is_single = not period or count == 1 or delay + period >= stop
        if not is_single and period < length * (1 - 1e-9):
            raise self._refusal("has a pulse that is longer than its period", "Give it a width that fits.")
        pulse = Pulse(delay, rise, width, fall, 2 * (stop + length - min(delay, 0)) if is_single else period)
        self._require_few(4 * min(count or math.inf, (stop - delay) / pulse.period))
        if delay >= stop:
            self.start.append(self._value(0))
        elif delay >= 0 and (is_single or not count or delay + count * period >= stop):
            self._between(pulse)
        else:
            times = pulse.corners(min(stop, delay + (count - 0.5) * period) if count > 1 else stop)
            low = self._value(0)
            high = self._value(1)
            self._polyline(times, [low, high, high, low] * (len(times) // 4))

    def _points(self) -> None:
        if len(self._texts) % 2:
            raise self._refusal("has a time without a value")
        times = np.array([self._fixed(k) for k in range(0, len(self._texts), 2)])
        for k, text in enumerate(self._texts[2::2], start=1):
            if text.startswith("+"):  # as LTspice counts from the point before
                times[k] += times[k - 1]
        if (np.diff(times) < 0).any():
            raise self._refusal("has times that do not rise")
        values = [self._value(k) for k in range(1, len(self._texts), 2)]
        if "r" in self._source.texts and self._option("r") >= 0:
            times, values = self._repeated(times, values)
        self._polyline(times + self._option("td"), values)

    def _repeated(self, times: Array, values: list[Value]) -> tuple[Array, list[Value]]:
        """Return the points with those from the time r= on repeated until the transient ends."""
        matches = np.flatnonzero(np.isclose(times[:-1], self._option("r"), rtol=1e-9, atol=0))
        if not len(matches) or times[matches[0]] == times[-1]:
            raise self._refusal("repeats from a time that is none of its points")
        first = int(matches[0])
        period = times[-1] - times[first]
        count = max(0, math.ceil((self._transient.stop - self._option("td") - times[-1]) / period))
        self._require_few(count * len(times[first:]))
        later = times[first:] + period * np.arange(1, count + 1)[:, None]
        return np.append(times, later), values + values[first:] * count

    def _polyline(self, times: Array, values: list[Value]) -> None:
        """Add a polyline for each function of the parameters among the values."""
        stop = self._transient.stop
        tables: dict[Shape, Array] = {}
        for k, value in enumerate(values):
            tables.setdefault(value.shape, np.zeros(len(values)))[k] = value.constant
        kept = [0]
        times = times.copy()
        for k in range(1, len(times)):
            if times[k] - times[kept[-1]] <= 10.0**-_DIGITS * abs(times[k]):
                if values[k] == values[kept[-1]]:
                    continue
                times[k] = times[kept[-1]] + max(_JUMP * self._transient.step, 1e-9 * abs(times[k]))
            kept.append(k)
        times = times[kept]
        own = np.r_[0.0, times[(times > 0) & (times < stop)], stop]
        for shape, table in tables.items():
            levels = np.asarray(np.interp(own, times, table[kept]), dtype=float).ravel()
            changes = levels - levels[0]
            size = float(changes[np.abs(changes).argmax()])
            self.start.append(Value(float(levels[0]), shape))
            if size:
                self.moving.append((Polyline(_rounded(own), _rounded(changes / size)), Value(size, shape)))

    def _sine(self) -> None:
        frequency, delay, damping, degrees, cycles = map(self._fixed, range(2, 7))
        if frequency < 0 or delay < 0 or cycles:
            raise self._refusal("has a negative frequency or delay, or a count of cycles", _WRITE_OUT)
        sine = Sine(frequency or 1 / self._transient.stop, delay, damping, degrees)
        if sine.frequency * (self._transient.stop - delay) > MAX_CYCLES:
            raise self._refusal(f"has more than {MAX_CYCLES:,} cycles", "Shorten the transient, or use .ac.")
        self.start += [self._value(0), self._value(1) * Value(sine.start)]
        if delay < self._transient.stop:
            self.moving.append((sine, self._value(1)))

    def _exponential(self) -> None:
        step = self._transient.step
        delay, rise, turn, fall = map(self._fixed, range(2, 6))
        delay = delay or step
        turn = turn or delay + step
        if min(delay, rise, fall) < 0 or turn < delay:
            raise self._refusal("has a negative time, or falls before it rises")
        self._between(Exponential(delay, rise or step, turn, fall or step))

    def _require_few(self, corners: float) -> None:
        if corners > MAX_CORNERS:
            raise self._refusal(f"has more than {MAX_CORNERS:,} corners", "Shorten the transient.")


def _rounded(numbers: Array) -> tuple[float, ...]:
    return tuple(
        float(f"{x:.{_DIGITS}e}") + 0.0 for x in np.where(np.abs(numbers) < 1e-300, 0, numbers).tolist()
    )
