"""A rational function as a small nodal matrix, in passive form if the function is positive real."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from mor_tasks.base.linalg.arrays import Array

from .fitting import Fit, Target, modal_form, with_poles

# Margins that keep a Riccati solution strictly dissipative, tried in turn.
_MARGINS = (1e-4, 1e-7, 1e-10)
_NNLS_STEPS = 50  # for each column


@dataclass(frozen=True, eq=False)
class Section:
    """The admittance at node 0 of s diag(capacitance) + conductance, (n, n), with the other nodes open.

    The form is passive if the capacitances are not negative and conductance + conductance^T is semidefinite.
    """

    capacitance: Array
    conductance: Array
    error: float


def plain_section(fit: Fit) -> Section:
    A, b = modal_form(fit.poles)
    rates = linalg.norm(A, axis=1)
    form = np.block([[np.array([[fit.d]]), fit.c[None]], [-(b / rates)[:, None], -A / rates[:, None]]])
    return Section(np.r_[fit.e, 1 / rates], form, fit.error)


def passive_section(target: Target, poles: Array, accuracy: float) -> Section | None:
    """A section in passive form with these poles, if one follows the target to the relative accuracy."""
    section = foster_section(target, poles)
    if section and section.error <= accuracy:
        return section
    if (poles.real < 0).all():
        for improper in (False, True):
            fit = with_poles(target, poles, improper)
            if fit.error <= accuracy and fit.d > 0 <= fit.e and (section := _dissipative(fit)):
                return section
    return None


def foster_section(target: Target, poles: Array) -> Section | None:
    """The best parallel connection of G, C, and series RL, RC and RLC branches with positive values."""
    s, middle = target.s, float(np.abs(target.s[0] * target.s[-1])) ** 0.5
    # Each branch of unit size: its admittance, and the capacitances and conductances of its nodes.
    branches: list[tuple[Array, list[float], list[list[float]]]] = [
        (np.ones_like(s), [0], [[1]]),
        (s / middle, [1 / middle], [[0]]),
    ]
    for pole in poles:
        rate = abs(pole)
        if not rate:
            branches.append((middle / s, [0, 1 / middle], [[0, 1], [-1, 0]]))
        elif not pole.imag:
            branches.append((rate / (s + rate), [0, 1 / rate], [[0, 1], [-1, 1]]))
            branches.append((s / (s + rate), [0, 1 / rate], [[1, -1], [-1, 1]]))
        else:
            loss = -2 * pole.real / rate
            for series, shunt in ((loss, 0), (0, loss)):
                admittance = 1 / (s / rate + series + 1 / (s / rate + shunt))
                branches.append(
                    (admittance, [0, 1 / rate, 1 / rate], [[0, 1, 0], [-1, series, 1], [0, -1, shunt]])
                )
    columns = np.column_stack([branch[0] for branch in branches])
    matrix, right, scales = target.equations(columns)
    if not np.isfinite(matrix).all():
        return None
    q, r = linalg.qr(matrix, mode="economic")
    try:
        shares = optimize.nnls(r, q.T @ right, maxiter=_NNLS_STEPS * len(branches))[0]
    except RuntimeError:
        return None
    sizes = np.where(shares > 1e-14 * shares.max(), shares, 0) / scales
    count = 1 + sum(len(branch[1]) - 1 for branch, size in zip(branches, sizes, strict=True) if size)
    capacitance, conductance, used = np.zeros(count), np.zeros((count, count)), 1
    for (_, own, couplings), size in zip(branches, sizes, strict=True):
        if size:
            nodes = np.r_[0, used : used + len(own) - 1]
            capacitance[nodes] += size * np.array(own)
            conductance[np.ix_(nodes, nodes)] += size * np.array(couplings)
            used += len(own) - 1
    return Section(capacitance, conductance, target.error(columns @ sizes))


def _dissipative(fit: Fit) -> Section | None:
    """Change to the states whose squares add up to a stored energy: the positive real lemma."""
    A, b = modal_form(fit.poles)
    rates = linalg.norm(A, axis=1)
    if not len(b):
        return None
    unit = float(np.sqrt(rates.min() * rates.max()))
    root = np.sqrt(rates / unit)
    A, b, c = A / unit, b / unit / root, fit.c * root / fit.d
    for margin in _MARGINS:
        try:
            energy = linalg.solve_continuous_are(
                A, b[:, None], np.diag(margin * root**2), [[2 * (margin - 1)]], s=-c[:, None]
            )
            upper = linalg.cholesky(energy)
        except (ValueError, linalg.LinAlgError):
            continue
        inverse = linalg.solve_triangular(upper, np.eye(len(b)))
        form = np.block(
            [[np.ones((1, 1)), (c @ inverse)[None]], [-(upper @ b)[:, None], -upper @ A @ inverse]]
        )
        diagonal = np.abs(form.diagonal()) ** -0.5
        if linalg.eigvalsh((form + form.T) * np.outer(diagonal, diagonal))[0] > 0:
            return Section(np.r_[fit.e, np.full(len(b), fit.d / unit)], fit.d * form, fit.error)
    return None
