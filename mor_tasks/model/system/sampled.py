"""A network that is known only by samples of its S matrix."""

from dataclasses import dataclass
from pathlib import Path

from mor_tasks.base.linalg.arrays import Array

from .affine import AffineMatrix
from .parameters import Band
from .system import ParametricSystem, Ports

OTHER_IMPEDANCE = "A comment names another port impedance than the option line, and is not used."


def caveats_among(notes: tuple[str, ...]) -> tuple[str, ...]:
    """Return the notes on sampled data that can change what its ports do."""
    return (OTHER_IMPEDANCE,) if OTHER_IMPEDANCE in notes else ()


@dataclass(frozen=True, eq=False)
class SampledNetwork:
    """S (N, ports, ports) against the ports' real z0, at increasing `frequencies` (N,) in Hz.

    `notes` are the assumptions made in reading it, and `sources` the files read.
    """

    frequencies: Array
    S: Array
    ports: Ports
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()

    @property
    def band(self) -> Band:
        return Band(float(self.frequencies[0]), float(self.frequencies[-1]))

    @property
    def outline(self) -> ParametricSystem:
        """The ports and sources as an empty system, for checks made before there is a model."""
        count = len(self.ports.names)
        G, B, C, D = (
            AffineMatrix.of(shape, []) for shape in ((0, 0), (0, count), (count, 0), (count, count))
        )
        return ParametricSystem(G, B, C, D, ports=self.ports, sources=self.sources)
