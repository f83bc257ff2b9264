"""Families of networks and of structures, whose response is known at any parameter value."""

import numpy as np
import skrf
from scipy.io import savemat
from skrf.network import a2s, s2y, y2s

from mor_tasks.study.load import make_study

GIGAHERTZ = np.linspace(1e9, 50e9, 100)


def network(f, S, z0=50, **params):
    return skrf.Network(f=f, f_unit="Hz", s=S, z0=z0, params=params)


def inductor(D, f=GIGAHERTZ):
    """An on-chip spiral of D micrometres, with skin effect and a lossy substrate."""
    s = 2j * np.pi * f
    L, R, oxide = 0.3e-9 * (D / 120) ** 1.55, 1.2 * (D / 120) ** 1.1, 30e-15 * (D / 120) ** 1.2
    z = (R + s * L * (1 + 0.15 / np.sqrt(1 + s / (2 * np.pi * 3e9)))) / 3
    y = 1 / (3 / (s * oxide) + 1 / (1 / (2400 * (120 / D) ** 0.8) + s * oxide / 12))
    cell = np.moveaxis(np.array([[1 + z * y / 2, z], [y + z * y * y / 4, 1 + z * y / 2]]), 2, 0)
    Y = s2y(a2s(cell @ cell @ cell)) + (s * 9e-15 * D / 120)[:, None, None] * np.array([[1, -1], [-1, 1]])
    return network(f, y2s(Y), D=D)


def tank(f=GIGAHERTZ[::2], z0=50, **params):
    """One port: a lossy coil of `l` times 0.3 nH and `r` times 4 ohm, across `c` times 0.1 pF."""
    s, at = 2j * np.pi * f, {"l": 1, "c": 1, "r": 1} | params
    Z = 1 / (s * at["c"] * 1e-13 + 1 / (4 * at["r"] + s * at["l"] * 3e-10))
    return network(f, ((Z - z0) / (Z + z0))[:, None, None], z0, **params)


def pi_section(c, f=GIGAHERTZ[::2], gm=0.0, series_only=False):
    """A coil between two capacitors. With `gm` it amplifies, and `series_only` has no path to ground."""
    s = 2j * np.pi * f[:, None, None]
    Y = np.array([[1, -1], [-1, 1]]) / (5 + s * 3e-10 * c + (500 if gm else 0))
    Y = Y + (not series_only) * s * 5e-14 * np.diag([c, 1]) + gm * c * np.eye(2, k=-1) / (1 + s * 1e-11)
    return network(f, 2 * np.linalg.inv(np.eye(2) + 50 * Y) - np.eye(2), c=c)


def touchstone_study(folder, networks, **tables):
    exports = []
    for k, member in enumerate(networks):
        member.write_touchstone(str(folder / f"m{k}"))
        exports.append({"file": str(folder / f"m{k}.s{member.nports}p"), **member.params})
    return make_study({**tables, "model": {"exports": exports, **tables.get("model", {})}})


def beam(tip, elements=30, at=(1.0,), free=False):
    """K, M and B of a tapered Euler beam of unit length, loaded at shares `at` of it. It has no short sum."""
    h, n = 1 / elements, 2 * elements + 2
    scale = np.outer([1, h, 1, h], [1, h, 1, h])
    k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) * scale / h**3
    m = (
        np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
        * scale
        * h
        / 420
    )
    K, M = np.zeros((2, n, n))
    for e in range(elements):
        depth = tip ** ((e + 0.5) * h)
        K[2 * e : 2 * e + 4, 2 * e : 2 * e + 4] += depth**3 * k
        M[2 * e : 2 * e + 4, 2 * e : 2 * e + 4] += depth * m
    B = np.eye(n)[:, [2 * round(x * elements) for x in at]]
    kept = slice(0 if free else 2, None)
    return {"K": K[kept, kept], "M": M[kept, kept], "B": B[kept]}


def oscillators(p, coupling, seed, loads=(1.0, 0.7, 0.5, 0.3)):
    """Four modes in random coordinates, with a size of their own. The two lowest meet at p = 1."""
    rng = np.random.default_rng(seed)
    extra = int(rng.integers(2, 6))
    K = np.diag(np.r_[100 * p**1.5, 100 / p**0.5, 900 * p**0.3, 2e4, rng.uniform(3e4, 9e4, extra)])
    K[0, 1] = K[1, 0] = 100 * coupling
    T = np.linalg.qr(rng.normal(size=K.shape))[0] * rng.uniform(0.5, 2, len(K))
    B = np.r_[loads, np.zeros(extra)][:, None]
    return {"K": (T.T @ K @ T + (T.T @ K @ T).T) / 2, "M": T.T @ T, "B": T.T @ B}


def structure_study(folder, members, points, top, damping="0.05*M + 1e-4*K", low=0.0, **tables):
    exports = []
    for k, (matrices, point) in enumerate(zip(members, points, strict=True)):
        savemat(folder / f"{k}.mat", matrices)
        exports.append({"file": str(folder / f"{k}.mat"), **point})
    ranges = {x: {"min": min(p[x] for p in points), "max": max(p[x] for p in points)} for x in points[0]}
    model = {"exports": exports, "damping": damping, **tables.pop("model", {})}
    ranges |= tables.pop("parameters", {})
    return make_study({"model": model, "parameters": ranges, "frequency": {"min": low, "max": top}, **tables})


def structure_error(model, matrices, at, factor=1.0):
    """The largest relative error of a macromodel at a dense sweep with its resonances."""
    f = np.linspace(model.band.min, model.band.max, 300)
    peaks = np.abs(model.poles(at).imag)[:, None] / (2 * np.pi) * (1 + np.linspace(-0.01, 0.01, 21))
    f = np.r_[f, peaks[(peaks < model.band.max) & (peaks > model.band.min)]]
    s, K, M, B = 2j * np.pi * f[:, None, None], factor * matrices["K"], matrices["M"], matrices["B"]
    H = matrices.get("C", B.T) @ np.linalg.solve(s**2 * M + s * (0.05 * M + 1e-4 * K) + K, B[None])
    return (np.abs(model.response(f, at) - H).max(axis=(1, 2)) / np.abs(H).max(axis=(1, 2))).max()
