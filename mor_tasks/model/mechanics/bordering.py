"""Inputs and outputs that are complex or depend on s, moved into G by means of further unknowns."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mor_tasks.base.expressions.expression import ONE
from mor_tasks.base.linalg.arrays import Array

from ..system.affine import AffineMatrix, Part
from ..system.system import ParametricSystem
from .generic import generic


def bordered(system: ParametricSystem) -> ParametricSystem:
    """Return the same response with B, C and D real and free of s, as the rest of the library needs them.

    With B', C' and D' the terms that have to move, the unknowns w = u and z = C' x + D' w are added:

        [ G   -B'  0 ] [x]   [B]
        [ 0    I   0 ] [w] = [I] u,    y = C x + z + D u
        [-C'  -D'  I ] [z]   [0]
    """
    (B, into), (C, out_of), (D, through) = map(_staying_and_moving, (system.B, system.C, system.D))
    n = system.order
    w = system.inputs if into.terms or through.terms else 0
    z = system.outputs if out_of.terms or through.terms else 0
    if not w + z:
        return system
    square, tall, wide = (n + w + z,) * 2, (n + w + z, system.inputs), (system.outputs, n + w + z)
    G, units = _placed(system.G, 0, 0, square), _output_units(system, out_of)
    out_of, through = (m.map(lambda F: sparse.diags_array(1 / units) @ F, m.shape) for m in (out_of, through))
    moved = [
        _placed(block, row, column, square, -1)
        for block, row, column in ((into, 0, n), (out_of, n + w, 0), (through, n + w, n))
    ]
    return replace(
        system,
        G=AffineMatrix.of(
            square,
            G.parts
            + _diagonal(np.ones(w + z), n, n, square)
            + [part for block in moved for part in block.parts],
            [part for block in (G, *moved) for part in block.imaginary_parts],
        ),
        B=AffineMatrix.of(tall, _placed(B, 0, 0, tall).parts + _diagonal(np.ones(w), n, 0, tall)),
        C=AffineMatrix.of(wide, _placed(C, 0, 0, wide).parts + _diagonal(units[:z], 0, n + w, wide)),
        D=D,
        notes=(*system.notes, f"{w + z} unknown(s) are added for velocity outputs or complex ports."),
    )


def _staying_and_moving(matrix: AffineMatrix) -> tuple[AffineMatrix, AffineMatrix]:
    constant, varying = ([part for part in matrix.parts if bool(part[0]) == kind] for kind in (False, True))
    return AffineMatrix.of(matrix.shape, constant), AffineMatrix.of(
        matrix.shape, varying, matrix.imaginary_parts
    )


def _placed(
    matrix: AffineMatrix, row: int, column: int, shape: tuple[int, int], sign: int = 1
) -> AffineMatrix:
    """As a block of a larger matrix."""
    left, right = (
        sparse.eye_array(shape[0], matrix.shape[0], k=-row),
        sparse.eye_array(matrix.shape[1], shape[1], k=column),
    )
    return matrix.map(lambda F: sparse.csc_array(sign * left @ sparse.csc_array(F) @ right), shape)


def _diagonal(entries: Array, row: int, column: int, shape: tuple[int, int]) -> list[Part]:
    if not len(entries):
        return []
    block = AffineMatrix.of((len(entries), len(entries)), [(0, ONE, sparse.diags_array(entries))])
    return _placed(block, row, column, shape).parts


def _output_units(system: ParametricSystem, C: AffineMatrix) -> Array:
    """Return a unit (outputs,) for each z that makes its square an energy. Others would swamp the bounds."""
    if not C.degree or system.degree != 2:
        return np.ones(system.outputs)
    mass = np.abs(generic(system, system.G, 2).diagonal())
    mass = np.where(mass > 0, mass, mass.max() or 1.0)
    stiffness = np.abs(generic(system, system.G, 0).diagonal())
    velocity, acceleration = (abs(generic(system, C, power)).power(2) for power in (1, 2))
    units = np.sqrt(velocity @ (1 / mass) + acceleration @ (stiffness / mass**2))
    return np.where(units > 0, units, 1.0)
