"""The microthruster against pyMOR's IRKA joined by POD, and its sweep against SuperLU."""

import os
from itertools import product

import numpy as np
import scipy.io
from harness import benchmark_folder, relative_error, superlu_response, timed
from pymor.algorithms.pod import pod
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from pymor.reductors.h2 import IRKAReductor
from threadpoolctl import threadpool_limits

import mor_tasks

NAMES = ("h_top", "h_bottom", "h_side")
folder = benchmark_folder()
data = scipy.io.loadmat(folder / "matrices/microthruster.mat")
E, B, C = data["E"], data["B"].toarray(), data["C"].toarray()


def A_at(h):
    return data["A"] - h[0] * data["Atop"] - h[1] * data["Abottom"] - h[2] * data["Aside"]


def pymor_basis():
    """IRKA of order 10, 30 iterations at most, at the corners and the centre; the POD of all its bases."""
    vectors = None
    for h in [*product((1, 1e9), repeat=3), (10**4.5,) * 3]:
        reductor = IRKAReductor(LTIModel.from_matrices(A_at(h), B, C, E=E))
        reductor.reduce(10, maxit=30)
        vectors = reductor.V.empty() if vectors is None else vectors
        vectors.append(reductor.V)
        vectors.append(reductor.W)
    return pod(vectors, rtol=1e-12, method="qr_svd")[0].to_numpy()


set_log_levels({"pymor": "ERROR"})
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # Both sides get one core.
with threadpool_limits(1):
    result = mor_tasks.run_study(folder / "studies/microthruster.toml")
    V, theirs = timed(pymor_basis)
ours, model = result.seconds["reduce"], result.model

rng = np.random.default_rng(5)
points = list(zip(10 ** rng.uniform(0, 9, (200, 3)), 10 ** rng.uniform(-2, 3, 200), strict=True))
H = np.vstack([superlu_response(E, A_at(h), B, C, [f]) for h, f in points])
H_ours = np.vstack([model.response([f], dict(zip(NAMES, h, strict=True))) for h, f in points])
H_theirs = np.array(
    [C @ V @ np.linalg.solve(V.T @ ((2j * np.pi * f * E - A_at(h)) @ V), V.T @ B) for h, f in points]
)
print(
    f"macromor: order {model.order}, {ours:.1f} s, error {relative_error(H, H_ours):.1e} at 200 random points"
)
print(f"pyMOR:    order {V.shape[1]}, {theirs:.1f} s, error {relative_error(H, H_theirs):.1e}")
print(f"reduce stage: {theirs / ours:.1f} times faster")

frequencies = np.geomspace(1e-2, 1e3, 1000)
with threadpool_limits(1):
    H, full = timed(superlu_response, E, A_at(model.parameters.nominal), B, C, frequencies)
sweeps = [timed(model.response, frequencies) for _ in range(5)]
reduced = float(np.median([seconds for _, seconds in sweeps]))
print(f"1000 frequencies: SuperLU {full:.1f} s, ours {1e3 * reduced:.1f} ms, ratio {full / reduced:.0f}")
print(f"error on that sweep: {relative_error(H, sweeps[0][0]):.1e}")
