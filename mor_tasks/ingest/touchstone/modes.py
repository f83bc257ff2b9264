"""Find which mode of which pins each row of a mixed-mode S is, from what a file or a network states."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array

# A mode's voltage from those of its pins: differential, common and single-ended.
_VOLTAGES = {"d": (1.0, -1.0), "c": (0.5, 0.5), "s": (1.0,)}
# A mode's reference impedance, in units of that of its pins.
_IMPEDANCES = {"d": 2.0, "c": 0.5, "s": 1.0}
_MODE = re.compile(r"([dcs])\s*(\d{1,6})(?:\s*,\s*(\d{1,6}))?", re.IGNORECASE)
_COLUMN = re.compile(r"(?:\b|(?<=re|im|db)|(?<=mag|ang))s_?([dcs])([dcs])_?(\d)_?(\d)(?!\d)", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"^\W*(\d{1,6})\s*->\s*([dcs]?[\d, ]+)$", re.IGNORECASE | re.MULTILINE)

AS_PORTS = "The data holds only some modes of its pairs, so the model's ports are those modes, and not pins."


@dataclass(frozen=True)
class MixedModes:
    """This class holds the kind ("d", "c" or "s") of each row of S, and the row's pins, counted from 0.

    The kinds are differential, common and single-ended. A pair's first pin is positive.
    """

    kinds: tuple[str, ...]
    pins: tuple[tuple[int, ...], ...]

    @property
    def is_complete(self) -> bool:
        """Return whether each pin occurs once, alone or in a pair that has both its modes."""
        by_kind = {
            kind: sorted(sorted(pins) for own, pins in self._rows() if own == kind) for kind in _VOLTAGES
        }
        used = sorted(pin for pins in by_kind["d"] + by_kind["s"] for pin in pins)
        sized = all(len(pins) == len(_VOLTAGES[kind]) for kind, pins in self._rows())
        return sized and by_kind["d"] == by_kind["c"] and used == list(range(len(self.kinds)))

    @property
    def voltages(self) -> Array:
        """Return T (modes, pins): pin voltages v give modes T v, and mode currents i give pins T^T i."""
        T = np.zeros((len(self.kinds),) * 2)
        for row, (kind, pins) in enumerate(self._rows()):
            T[row, list(pins)] = _VOLTAGES[kind]
        return T

    def of_pins(self, z0: Array) -> Array | None:
        """Return the modes' reference impedances from the pins', or None if those of a pair differ."""
        if any(np.ptp(z0[list(pins)]) for pins in self.pins):
            return None
        return np.array([z0[pins[0]] * _IMPEDANCES[kind] for kind, pins in self._rows()])

    def at_pins(self, z0: Array) -> Array | None:
        """Return the pins' reference impedances from the modes', or None if a pair's are not as 4 to 1."""
        found = np.zeros(len(z0))
        for z, (kind, pins) in zip(z0, self._rows(), strict=True):
            found[list(pins)] = z / _IMPEDANCES[kind]
        return found if np.array_equal(np.asarray(self.of_pins(found)), z0) else None

    def __str__(self) -> str:
        return " ".join(kind.upper() + ",".join(str(pin + 1) for pin in pins) for kind, pins in self._rows())

    def _rows(self) -> list[tuple[str, tuple[int, ...]]]:
        return list(zip(self.kinds, self.pins, strict=True))


def parse_order(text: str) -> MixedModes:
    """Read modes in the spelling of [Mixed-Mode Order], such as `D1,2 C1,2 S3`."""
    found = _MODE.findall(text)
    return MixedModes(
        tuple(kind.lower() for kind, *_ in found),
        tuple(tuple(int(pin) - 1 for pin in pins if pin) for _, *pins in found),
    )


def modes_in_comments(comments: str, z0: Array, notes: list[str]) -> tuple[MixedModes | None, Array]:
    """Return the modes that an analyser's header names, if any, and the reference impedances of the rows.

    Version 1 has no keyword for modes. `z0` is (..., ports); one value for all rows is that of the pins.
    """
    ports = z0.shape[-1]
    modes = _assigned(comments, ports) or _in_column_titles(comments, ports)
    if modes is None or set(modes.kinds) == {"s"}:
        return None, z0
    if len(set(modes.kinds) & {"d", "c"}) == 1:
        notes.append(AS_PORTS)
        return None, z0
    if not modes.is_complete:
        raise InputError(
            "the comments name mixed-mode data, but not both modes of every pair",
            "Export single-ended data, or version 2 with [Mixed-Mode Order].",
        )
    notes.append(
        "The comments name mixed-mode data. If it has been converted to single-ended ports since, "
        "remove them."
    )
    if (z0 == z0.flat[0]).all():
        z0 = z0 * np.array([_IMPEDANCES[kind] for kind in modes.kinds])
        notes.append("The one reference impedance is taken as that of each pin.")
    return modes, z0


def _assigned(comments: str, ports: int) -> MixedModes | None:
    """Read lines like `1 -> D1,2`, which map rows to the analyser's test ports. Pins follow port order."""
    lines = _ASSIGNMENT.findall(comments)
    if [int(row) for row, _ in lines] != list(range(1, ports + 1)):
        return None
    modes = parse_order(" ".join(text if text[0].isalpha() else f"s{text}" for _, text in lines))
    order = sorted({pin for pins in modes.pins for pin in pins})
    return MixedModes(modes.kinds, tuple(tuple(map(order.index, pins)) for pins in modes.pins))


def _in_column_titles(comments: str, ports: int) -> MixedModes | None:
    """Read column titles like `Sdd11 Sdc11`, in which a pair counts as one port. Pins follow port order."""
    titles = _COLUMN.findall(comments.lower())
    entries = list(dict.fromkeys(((a, int(i)), (b, int(j))) for a, b, i, j in titles))
    if len(entries) != ports**2:  # This is a remark on some mode, and not a list of the columns.
        return None
    rows = [row for row, _ in entries[:: ports + 1]]
    by_rows = [(row, column) for row in rows for column in rows]
    # A two-port is listed column by column.
    if entries != by_rows and (ports != 2 or entries != [(column, row) for row, column in by_rows]):
        raise InputError(
            "the comments name mixed-mode data in an order that is not that of a matrix",
            "Export single-ended data, or version 2 with [Mixed-Mode Order].",
        )
    widths = {number: len(_VOLTAGES[kind]) for kind, number in rows}
    starts = {number: sum(width for n, width in widths.items() if n < number) for number in widths}
    return MixedModes(
        tuple(kind for kind, _ in rows),
        tuple(tuple(range(starts[number], starts[number] + widths[number])) for _, number in rows),
    )


def modes_of_network(
    kinds: Sequence[str], names: Sequence[str] | None
) -> tuple[MixedModes, list[str] | None]:
    """Return the modes that scikit-rf's `port_modes` stand for, and the names of the pins if it kept them.

    It reads a file's pair into the places of its two pins, the differential mode first. Its `se2gmm` puts
    all differential modes first, and names them like `d(a,b)`. Nothing else records which modes are a pair.
    """
    order, pairs = "".join(kinds), kinds.count("d")
    named = [re.fullmatch(r"d\(([^,]+),([^,]+)\)", name) for name in (names or ())[:pairs]]
    if names and all(named) and order.rstrip("s") == "d" * pairs + "c" * pairs:
        pins = [(2 * k, 2 * k + 1) for k in range(pairs)] * 2 + [(k,) for k in range(2 * pairs, len(order))]
        restored = [name for match in named if match for name in match.groups()]
        return MixedModes(tuple(kinds), tuple(pins)), [*restored, *names[2 * pairs :]]
    if order.replace("s", "") != "dc" * pairs:
        raise InputError(
            f"the network's modes are {order.upper()}, which does not tell the pins of each pair",
            "Pass the file's path instead. If se2gmm made the modes, undo that with gmm2se.",
        )
    places = {
        k: match.span() for match in re.finditer("ds*c", order) for k in (match.start(), match.end() - 1)
    }
    own = tuple((places[k][0], places[k][1] - 1) if k in places else (k,) for k in range(len(order)))
    return MixedModes(tuple(kinds), own), None
