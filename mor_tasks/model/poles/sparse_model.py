"""Find a few poles of a large model, by iterations with its sparse factors."""

import numpy as np
from scipy import linalg

from mor_tasks.base.errors import SingularError
from mor_tasks.base.linalg.arrays import Array

from ..system.full import FullModel

ON_AXIS = 1e-9
"""A pole whose real part is below this share of its size counts as lying on the imaginary axis."""

# This many steps find the dozen poles nearest to the shift.
_ARNOLDI_STEPS = 24
# A mode shows in the response if it has this share of the largest mode's part in it.
_VISIBLE = 1e-2
# Newton's method converges in a handful of steps from a good guess, so more would not help.
_NEWTON_STEPS = 20


def visible_poles(full: FullModel, shift: float, rate: float) -> Array:
    """Return the poles in rad/s that show in H near s = shift, as Ritz values of Arnoldi's method."""
    system = full.system
    solve = full.at(shift, system.box.nominal)
    n, values = system.order, solve.values
    slope, mass = system.G.coefficient(1, values), system.G.coefficient(2, values)

    def step(x: Array) -> Array:
        """G(shift)^-1 G'(shift) x, in companion form for a second-order model."""
        if system.degree == 1:
            return np.ravel(solve.factors.solve((slope @ x)[:, None]).real)
        load = slope @ x[:n] + mass @ (2 * shift * x[:n] + rate * x[n:])
        return np.concatenate([solve.factors.solve(load[:, None]).real.ravel(), -x[:n] / rate])

    start = solve.primal.real @ np.random.default_rng(0).uniform(0.5, 1.5, system.inputs)
    if not start.any():
        return np.empty(0, dtype=complex)
    basis = np.zeros((_ARNOLDI_STEPS + 1, n * system.degree))
    basis[0, :n] = start / linalg.norm(start)
    hessenberg = np.zeros((_ARNOLDI_STEPS + 1, _ARNOLDI_STEPS))
    for k in range(_ARNOLDI_STEPS):
        x = step(basis[k])
        before = linalg.norm(x)
        for _ in range(2):
            hessenberg[: k + 1, k] += (overlap := basis[: k + 1] @ x)
            x -= overlap @ basis[: k + 1]
        hessenberg[k + 1, k] = linalg.norm(x)
        if hessenberg[k + 1, k] <= 1e-12 * before:
            break
        basis[k + 1] = x / hessenberg[k + 1, k]
    m = k + 1
    eigenvalues, modes = linalg.eig(hessenberg[:m, :m])
    seen = linalg.norm((system.C.coefficient(0, values) @ basis[:m, :n].T) @ modes, axis=0)
    shares = seen * np.abs(linalg.pinv(modes)[:, 0])
    finite = np.abs(eigenvalues) > 1e-7 * np.abs(eigenvalues).max()
    poles, shares = shift - 1 / eigenvalues[finite], shares[finite]
    moving = np.abs(poles) > 1e-3 * shift
    return np.asarray(poles[moving & (shares >= _VISIBLE * shares[moving].max(initial=0))])


def is_pole_of(full: FullModel, point: Array, guesses: Array) -> bool:
    """Return whether inverse iteration from one of the guesses finds an unstable pole of the full model."""
    G, values = full.system.G, full.system.values(point)
    damping, mass = G.coefficient(1, values), G.coefficient(2, values)
    for guess in guesses[np.argsort(np.abs(guesses))][:3]:
        s, x = complex(guess) * (1 + 1e-6), np.random.default_rng(0).standard_normal((G.shape[0], 1))
        for _ in range(_NEWTON_STEPS):
            try:
                y = full.at(s, point, dual=False).factors.solve(damping @ x + 2 * s * (mass @ x))
            except SingularError:
                step = 0j
            else:
                step = complex(np.vdot(x, x) / np.vdot(x, y)) if y.any() else complex(np.inf)
                x = y / (np.linalg.norm(y) or 1)
            if not np.isfinite(step):
                break
            s -= step
            if abs(step) <= 1e-10 * abs(s):
                if s.real > 10 * ON_AXIS * abs(s) and abs(s) > 1e-3 * abs(guess):
                    return True
                break
    return False
