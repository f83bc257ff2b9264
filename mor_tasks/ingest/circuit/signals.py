"""What drives a circuit, and where it is observed."""

from typing import NamedTuple

from mor_tasks.model.sources.waveforms import Waveform

from .values import Value


class Excitation(NamedTuple):
    """An independent source, `element`, carries this multiple of a unit waveform, in volts or amperes."""

    element: int
    waveform: Waveform
    amplitude: Value


class Probe(NamedTuple):
    """An output is the voltage between two nodes, or else the current through `element`."""

    name: str
    plus: int = 0
    minus: int = 0
    element: int = -1
