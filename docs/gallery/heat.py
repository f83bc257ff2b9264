"""
Matrices in memory
==================

A rod of 2000 nodes is heated at one end, and cooled along its length by a film coefficient ``h`` that spans
two decades. The macromodel is compared with the full model at values that it was not trained on.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

import macromor

n = 2000
conduction = n * sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)).tolil()
conduction[0, 0] = -n  # The heated end is insulated, and the other is held at zero.
matrices = {"E": sparse.eye_array(n) / n, "K": conduction, "B": np.eye(n, 1), "C": np.eye(1, n, k=n // 20)}
rod = macromor.build_system(matrices, {"h": (1, 100, "log")}, A="K - h*E")
result = macromor.reduce_model(rod, (0, 300), tolerance=1e-4)
print(result)

frequencies = np.geomspace(0.01, 300, 120)
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for h in (1.3, 11, 87):
    full, small = (x.response(frequencies, {"h": h})[:, 0, 0] for x in (rod, result.model))
    left.loglog(frequencies, abs(small), label=f"h = {h}")
    left.loglog(frequencies[::8], abs(full[::8]), "k.")
    right.loglog(frequencies, abs(small / full - 1))
left.set(xlabel="Frequency (Hz)", ylabel="Temperature per watt", title="Macromodel, and full model as dots")
left.legend()
right.axhline(1e-4, color="k", linestyle="--")
right.set(xlabel="Frequency (Hz)", ylabel="Relative error", title="Error and tolerance")
