"""
The yield of a resonator
========================

A chain of 300 masses and springs stands for a MEMS resonator whose stiffness and mass scatter. Its first
resonance must lie within 2% of the design's. The macromodel decides 2000 samples.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

import macromor

n = 300
springs = n * sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tolil()
springs[-1, -1] = n  # The tip is free.
tip = np.eye(1, n, k=n - 1)
matrices = {"K0": 16 * springs, "M0": 1e-8 * sparse.eye_array(n) / n, "B": tip.T, "C": tip}
ranges = {"k": (0.85, 1.15), "m": (0.9, 1.1)}
chain = macromor.build_system(matrices, ranges, K="k*K0", M="m*M0", damping="600*m*M0")
model = macromor.reduce_model(chain, (1e3, 20e3)).model

limits = {
    "spread": {"k": {"sigma": "3%"}, "m": {"sigma": "2%"}},
    "limit": [{"name": "pitch", "of": "resonance", "min": 9.8e3, "max": 10.2e3}],
}
found = macromor.explore_macromodel(model, limits, samples=2000)
print(found)

samples = found.samples
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for passed, label in ((True, "passes"), (False, "fails")):
    chosen = samples[samples["passed"] == passed]
    left.plot(chosen["k"], chosen["m"], ".", markersize=3, label=label)
    right.hist(chosen["pitch"] / 1e3, bins=np.linspace(9.4, 10.6, 37))
left.set(xlabel="Stiffness, relative", ylabel="Mass, relative")
left.legend(markerscale=3)
right.set(xlabel="First resonance (kHz)", ylabel="Samples")
