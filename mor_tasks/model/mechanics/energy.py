"""The form of a model's equations that shows its stored energy."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mor_tasks.base.linalg.arrays import Matrix
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.base.linalg.symmetry import split

from ..system.orientation import oriented
from ..system.system import ParametricSystem
from .bordering import bordered
from .scaling import modal_scaling, premultiplied, reciprocal_scaling
from .second_order import from_companion_form

_ASYMMETRY = 1e-12  # Rounding, after a scaling that is a product along paths through the mesh.


def energy_form(system: ParametricSystem, test: DefinitenessTest | None = None) -> ParametricSystem:
    """Equations with the same response that congruence keeps stable, if such are found; else `system`.

    A structure in first-order form becomes second order again, and equations that were divided by a mass or
    a capacity get it back. Where the unknowns are of several kinds, see `kinds_of_unknowns`.
    """
    if not system.degree or system.is_complex:
        return system
    test = test or DefinitenessTest()
    second = from_companion_form(system) if system.degree == 1 else None
    if second is None or second.degree != 2:
        return _rescaled(system, test) or system
    # Circuits and modes with velocity outputs need no further unknowns where their own form is dissipative.
    E = _coefficients(system)[1]
    modal = second.C.degree and E.count_nonzero() == np.count_nonzero(E.diagonal())
    if system.ports or modal or 2 * second.order > system.order:
        if _is_dissipative(oriented(system), test):
            return system
        if rescaled := _rescaled(system, test):
            return rescaled
    if (L := reciprocal_scaling(second)) is not None and _is_reciprocal(scaled := premultiplied(second, L)):
        second = scaled
    how = f"as the second-order model of {second.order} unknowns that they describe"
    return bordered(_noted(oriented(second), how))


def _rescaled(system: ParametricSystem, test: DefinitenessTest) -> ParametricSystem | None:
    for scaling in (reciprocal_scaling, modal_scaling):
        if (L := scaling(system)) is not None:
            if _is_dissipative(oriented(system), test):
                return None
            if _is_dissipative(scaled := oriented(premultiplied(system, L)), test):
                return _noted(scaled, "with factors that make them show the stored energy")
    return None


def _coefficients(system: ParametricSystem) -> list[Matrix]:
    values = system.values(system.box.nominal)
    return [system.G.coefficient(power, values) for power in range(system.degree + 1)]


def _is_reciprocal(system: ParametricSystem) -> bool:
    """Whether E, or M and K, are symmetric at the nominal point apart from the signs of the equations."""
    for power, matrix in enumerate(map(abs, _coefficients(system))):
        if power != system.degree - 1:
            root, skew = np.sqrt(matrix.diagonal()), sparse.coo_array(matrix - matrix.T)
            size = root[skew.row] * root[skew.col] + matrix.tocsr()[skew.coords] if skew.nnz else 0
            if (np.abs(skew.data) > _ASYMMETRY * size).any():
                return False
    return True


def _is_dissipative(system: ParametricSystem, test: DefinitenessTest) -> bool:
    """At the nominal point. All signs may be reversed at once."""
    if not _is_reciprocal(system):
        return False
    matrices = _coefficients(system)
    sign = np.sign(matrices[-1].trace())
    return all(test.semidefinite(sign * split(matrix)[0]) for matrix in matrices)


def _noted(system: ParametricSystem, how: str) -> ParametricSystem:
    return replace(
        system, notes=(*system.notes, f"The equations are reduced {how}; the response is the same.")
    )
