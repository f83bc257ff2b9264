"""An element that the circuit only approximates, and the law that it really follows."""

from collections.abc import Callable
from dataclasses import dataclass

from mor_tasks.base.linalg.arrays import Array

Pair = tuple[int, int]
"""Two nodes: a voltage is the first less the second, and a current flows from the first to the second."""

Law = Callable[[complex, dict[str, float]], tuple[Array, Array]]
"""From s and the parameters' values to P and Q, both (k, k), with P v + Q i = 0."""


@dataclass(frozen=True, eq=False)
class Approximation:
    """The exact circuit has none of the `inner` nodes. In their place it has currents i through the `pairs`,
    which `law` ties to the voltages v of the `controls`."""

    name: str
    inner: range
    pairs: tuple[Pair, ...]
    controls: tuple[Pair, ...]
    law: Law
