"""Random models with sharp resonances, and a dense scan around each of their poles and zeros."""

import numpy as np
from scipy import linalg

from mor_tasks import build_system

from .models import Case, second_difference


def hidden_resonances(seed):
    """A diffusive bulk with a few faint resonators of Q up to three million, anywhere in nine decades.

    Odd seeds give a second-order model. Every second seed of each kind has a singular E or M.
    """
    rng, n, k = np.random.default_rng([seed, 3]), 70, 3
    omega, Q = 2 * np.pi * 10 ** rng.uniform(0.3, 8.5, k), 10 ** rng.uniform(2, 6.5, k)
    storage = np.where((np.arange(n) % 3 > 0) | (seed % 4 < 2), 10 ** rng.uniform(-11, -10, n), 0)
    bulk, link = second_difference(n) + 1e-2 * np.eye(n), np.zeros((n, k))
    link[rng.integers(0, 12, k), range(k)] = np.sqrt(10 ** rng.uniform(-3, -0.5, k) / Q)
    if seed % 2:
        M = np.diag(np.r_[storage**2 * 1e3, omega**-2])
        damping = np.diag(np.r_[storage * 3, 1 / (omega * Q)])
        K = np.block([[bulk, link], [link.T, np.eye(k)]])
        parts, matrices = [K, damping, M], {"M": M, "D": damping, "K": K}
    else:
        zero, unit = np.zeros((k, k)), np.eye(k)
        E = np.diag(np.r_[storage, 1 / omega, 1 / omega])
        R = np.block([[bulk, link, 0 * link], [-link.T, np.diag(1 / Q), unit], [0 * link.T, -unit, zero]])
        parts, matrices = [R, E], {"E": E, "A": -R}
    B, C = np.eye(len(parts[0]))[:, [2]], np.eye(len(parts[0]))[[7]]
    system = build_system(matrices | {"B": B, "C": C})
    case = Case(system, (0, 1e9), lambda s: sum(s**j * part for j, part in enumerate(parts)), B, C)
    return case, np.concatenate([_roots_near(parts, B, C, w) for w in omega])


def mixed(system, seed):
    """The system in random coordinates, where fast and slow states share entries as in a reduced model."""
    return system.project(np.linalg.qr(np.random.default_rng(seed).normal(size=(system.order,) * 2))[0])


def _roots_near(parts, B, C, omega):
    """The poles and zeros next to j omega, from the model linearised there."""
    s = 1j * omega
    G = sum(s**j * part for j, part in enumerate(parts))
    slope = sum(j * s ** (j - 1) * part for j, part in enumerate(parts) if j)
    roots = []
    for A, E in ((G, slope), (np.block([[G, B], [C, np.zeros((1, 1))]]), np.pad(slope, (0, 1)))):
        mu = linalg.eigvals(np.linalg.solve(A, E))
        roots.append(s - 1 / mu[np.argmax(np.abs(mu))])
    return np.array(roots)


def around(roots, band, count=21):
    """Frequencies in Hz within five half-widths of each root."""
    f = (roots.imag[:, None] + np.abs(roots.real)[:, None] * np.linspace(-5, 5, count)).ravel() / (2 * np.pi)
    return f[(band[0] <= f) & (f <= band[1])]
