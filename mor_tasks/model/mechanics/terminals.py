"""Write a structure with two-way terminals as a passive network: velocity is voltage, and force is current.

The unknowns are the displacements x, the velocities v and the potentials e. With the coupling Kc, the
permittivity Kp, the forces f and the electrodes' currents i, the equations are

    s K x - K v = 0,    K x + (s M + damping) v + Kc e = f,    s Kp e - Kc^T v = i.

That is s E + R with E = diag(K, M, Kp), whose quadratic form is the stored energy, and with R skew but for
the damping. This is the form of a passive circuit, which a congruence preserves. Each port is connected
through an ideal transformer that brings its impedance near 50 ohm, where the error measures work best.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mor_tasks.base.errors import InputError, SingularError
from mor_tasks.base.expressions.expression import ONE
from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.base.linalg.symmetry import split

from ..system.affine import AffineMatrix, Part
from ..system.full import FullModel
from ..system.parameters import Band
from ..system.system import ParametricSystem, Pin, Ports
from .generic import generic

_Z0 = 50.0  # ohm
_UNDIFFERENTIATED = ("displacement", "electrical")  # The other pins have a velocity for their voltage.
_DECADES = 2  # Ports are scaled at the geometric centre of the band's top decades, at most this many.


def potentials(system: ParametricSystem) -> Array:
    """Return a mask (n,) of the electric potentials: the unknowns with no mass and a negative stiffness.

    Their equations may also have the other sign, which shows in a skew coupling to the motions.
    """
    if system.degree != 2:
        return np.zeros(system.order, dtype=bool)
    K, massless = generic(system, system.G, 0), abs(generic(system, system.G, 2)).sum(axis=1) == 0
    coupling = K[massless][:, ~massless].multiply(K[~massless][:, massless].T)
    return np.asarray(massless if coupling.sum() < 0 else massless & (K.diagonal() < 0))


class Structure(NamedTuple):
    """This is a second-order model with a response in SI units, and a column of B = C^T for each pin.

    `motions` is the number of its leading unknowns that are mechanical. The others are potentials, whose
    stiffness is negative.
    """

    system: ParametricSystem
    motions: int


def collocated(
    system: ParametricSystem, energy: float, band: Band | None, like: Sequence[Pin] = ()
) -> Structure:
    """Return the structure with C = B^T, each electrode's potentials joined, and its pins' impedances set.

    In `system`, B has a column for each terminal and input, and C a row for each terminal and output.
    `energy` is the unit of energy of the matrices, in joules. The impedances are those of `like`, if it is
    given.
    """
    static, terminals = potentials(system), sum(pin.role == "terminal" for pin in system.pins)
    _require_structure(system, static, terminals)
    X, P = _selection(~static), _electrodes(system, static, terminals)
    sign = -np.sign(generic(system, system.G, 0).diagonal()[static].sum())
    left, right = sparse.hstack([X, sign * P]).T, sparse.hstack([X, P])
    n, count = right.shape[1], len(system.pins)
    outputs = sparse.eye_array(system.outputs, count, k=system.inputs - terminals).tolil()
    outputs[:terminals] = 0
    loads = [
        (0, f, energy * right.T @ F @ sparse.eye_array(system.inputs, count)) for _, f, F in system.B.parts
    ]
    loads += [(0, f, right.T @ F.T @ outputs) for _, f, F in system.C.parts]
    B = AffineMatrix.of((n, count), _merged(loads))
    # The unit of energy goes into B, since scaling G would round its entries and disturb the soft modes.
    G = system.G.map(lambda F: _evened(left @ F @ right), (n, n))
    B = B.map(lambda F: F / np.sqrt(energy), B.shape)
    system = replace(system, G=G, B=B, C=B.T, D=AffineMatrix.of((count, count), []))
    impedances = [pin.impedance for pin in like] or _impedances(system, _rate(system, band))
    pins = tuple(replace(pin, impedance=z) for pin, z in zip(system.pins, impedances, strict=True))
    return Structure(replace(system, pins=pins), X.shape[1])


def as_network(structure: Structure) -> ParametricSystem:
    """Return the structure as a network of S-parameters, with a port for each pin.

    An input's port is driven by a current, and an output's is left open. A displacement is the voltage of a
    port on the equation s K x - K v = 0.
    """
    system, n = structure
    pins, count = system.pins, len(system.pins)
    size = n + system.order + 2 * count

    def block(start: int, width: int) -> Matrix:
        return sparse.eye_array(size, width, k=-start, format="csc")

    motions, rest = _selection(np.arange(system.order) < n), _selection(np.arange(system.order) >= n)
    x, v, e = block(0, n) @ motions.T, block(n, n) @ motions.T, block(2 * n, system.order - n) @ rest.T
    current, voltage = block(size - 2 * count, count), block(size - count, count)
    parts: list[Part] = []
    for power, theta, matrix in system.G.parts:
        F = sparse.csc_array(matrix)
        if power:
            parts.append((power - 1, theta, v @ F @ v.T))
        else:
            parts.append((1, theta, x @ F @ x.T - e @ F @ e.T))
            parts.append((0, theta, v @ F @ (x + e).T - (x + e) @ F @ v.T))
    ratios = np.sqrt([_Z0 / pin.impedance for pin in pins])
    still = np.array([pin.quantity == "displacement" for pin in pins])
    for _, theta, matrix in system.B.parts:
        moving, resting = (sparse.csc_array(matrix) @ sparse.diags_array(ratios * m) for m in (~still, still))
        link = ((v + e) @ moving + x @ resting) @ current.T
        parts.append((0, theta, link.T - link))
    parts.append((0, ONE, voltage @ current.T - current @ voltage.T + voltage @ voltage.T / _Z0))

    B = AffineMatrix.of((size, count), [(0, ONE, sparse.csc_array(np.sqrt(2 / _Z0) * voltage))])
    listed = ", ".join(f"{pin.impedance:g} at {pin.name}" for pin in pins)
    note = f"The structure is a network, with velocity for voltage. In SI units, 50 ohm stands for {listed}."
    return replace(
        system,
        G=AffineMatrix.of((size, size), _merged(parts)),
        B=B,
        C=B.T,
        D=AffineMatrix.of((count, count), [(0, ONE, -np.eye(count))]),
        ports=Ports(tuple(pin.name for pin in pins), (_Z0,) * count, "S"),
        notes=(*system.notes, note),
    )


def impedance_change(change: Array, s: Array, pins: Sequence[Pin]) -> Array:
    """Return the change in the network's Z for a change (N, pins, pins) of the structure's response.

    `s` is (N,), and Z is in units of the pins' impedances. The entries between displacement ports are left
    unchanged, since nothing drives those ports.
    """
    slow = np.array([pin.quantity in _UNDIFFERENTIATED for pin in pins])
    still, root = np.array([x.quantity == "displacement" for x in pins]), np.sqrt([x.impedance for x in pins])
    powers = np.where(np.outer(still, still), 0, 1 - slow[:, None] - 1 * slow)
    with np.errstate(all="ignore"):
        factors = np.nan_to_num(s[:, None, None] ** powers, posinf=0, neginf=0) * np.where(slow, -1, 1)
    return np.asarray(change * factors * ~np.outer(still, still) / np.outer(root, root))


def at_pins(S: Array, s: Array, pins: Sequence[Pin]) -> Array:
    """Return the response in SI units from S (..., frequencies, pins, pins) at s (frequencies,) in rad/s.

    That is the impedance matrix, without the rows of inputs and the columns of outputs.
    """
    unit, root = np.eye(len(pins)), np.sqrt([pin.impedance for pin in pins])
    try:
        Z = np.linalg.solve(unit - S, unit + S) * np.outer(root, root)
    except np.linalg.LinAlgError:
        raise SingularError("an open electrode has no finite response at DC", "Leave out 0 Hz.") from None
    Z[..., [pin.quantity == "acceleration" for pin in pins], :] *= s[:, None, None]
    return np.asarray(Z[..., [x.role != "input" for x in pins], :][..., [x.role != "output" for x in pins]])


def _require_structure(system: ParametricSystem, static: Array, terminals: int) -> None:
    if system.degree != 2:
        raise InputError("terminals need a second-order model", "Give M and K, or use `response`.")
    if system.is_complex:
        problem = "terminals need real matrices, since hysteretic damping has no form in time"
        raise InputError(problem, "Give the damping as a*M + b*K.")
    if system.D.terms:
        raise InputError("a structure with terminals has no feedthrough", 'Write feedthrough = "0".')
    damping = abs(generic(system, system.G, 1))
    if ((damping + damping.T) @ static).any():
        problem = "the damping reaches the electric potentials, which would make the model active"
        raise InputError(problem, "Build it from the mass and the elastic part of the stiffness alone.")
    signals = [generic(system, system.B, 0).T, *(C for _, _, C in system.C.parts)]
    if any((abs(matrix) @ static)[terminals:].any() for matrix in signals):
        raise InputError("an input or output is on an electric potential", "Make that electrode a terminal.")
    if not generic(system, system.G, 0).diagonal()[~static].all():
        raise InputError("an unknown has no stiffness", "Terminals need a structure that is anchored.")


def _evened(matrix: Matrix) -> Matrix:
    """Return the matrix, made exactly symmetric if its skew part is only rounding, as passivity needs."""
    symmetric, skew = split(matrix)
    return sparse.csc_array(matrix) if skew.nnz else symmetric


def _selection(marks: Array) -> Matrix:
    return sparse.eye_array(len(marks), format="csc")[:, marks]


def _electrodes(system: ParametricSystem, static: Array, terminals: int) -> Matrix:
    """Return the 0/1 matrix that joins the potentials of each electrode into one unknown.

    It has a column for each electrode and for each potential outside the electrodes.
    """
    chosen = _selection(static)
    if not static.any():
        return chosen
    members = abs(chosen.T @ generic(system, system.B, 0)[:, :terminals])
    # A bipartite graph of potentials and terminals avoids listing all pairs of an electrode's nodes.
    graph = sparse.block_array([[None, members], [members.T, None]])
    group = connected_components(graph, directed=False)[1][: members.shape[0]]
    group = np.unique(group, return_inverse=True)[1]
    return sparse.csc_array(chosen @ sparse.csc_array((np.ones(len(group)), (np.arange(len(group)), group))))


def _rate(system: ParametricSystem, band: Band | None) -> float:
    """Return a typical angular frequency of the band or, without one, the least sqrt(K_ii / M_ii)."""
    if band:
        return float(2 * np.pi * np.sqrt(max(band.min, band.max / 10**_DECADES) * band.max))
    K, M = (np.abs(generic(system, system.G, power).diagonal()) for power in (0, 2))
    return float(np.sqrt((K[M > 0] / M[M > 0]).min()))


def _impedances(system: ParametricSystem, rate: float) -> list[float]:
    """Return the size of each port's own impedance at the real s = `rate`, to one digit."""
    try:
        own = np.abs(np.diag(FullModel(system).at(rate, system.box.nominal, dual=False).response))
    except SingularError:
        remedy = "Anchor it, and ground one potential."
        raise InputError("the structure's equations are singular", remedy) from None
    if not own.all():
        name = system.pins[int(np.argmin(own))].name
        raise InputError(f"'{name}' does not act on the structure", "Check its nodes and weights.")
    factors = [1 / rate if pin.quantity in _UNDIFFERENTIATED else rate for pin in system.pins]
    return [float(f"{size:.0e}") for size in own * factors]


def _merged(parts: list[Part]) -> list[Part]:
    """Return the parts with those of equal power and coefficient summed, and zero ones dropped."""
    sums: dict[tuple[int, object], Part] = {}
    for power, theta, matrix in parts:
        known = sums.get((power, theta))
        sums[power, theta] = (power, theta, sparse.csc_array(matrix + known[2] if known else matrix))
    for _, _, matrix in sums.values():
        matrix.eliminate_zeros()
    return [part for part in sums.values() if part[2].nnz]
