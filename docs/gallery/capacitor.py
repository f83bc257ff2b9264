"""
The loss of a capacitor
=======================

At 50 Ω a few milliohms hardly move the S-parameters, so a fit within 1e-3 can miss the ESR by far. The
default fit is weighted by the part's loss, and keeps it.
"""

import matplotlib.pyplot as plt
import numpy as np
import skrf

import macromor

frequencies = np.geomspace(1e3, 1e9, 200)
s = 2j * np.pi * frequencies
dielectric = 1 + sum(0.01 / (1 + s / (2 * np.pi * corner)) for corner in (3e3, 5e4, 1e6))
Z = 1 / (s * 10e-6 * dielectric) + s * 0.5e-9 + 3e-3
through = 100 / (100 + Z)
S = np.moveaxis(np.array([[1 - through, through], [through, 1 - through]]), 2, 0)
data = skrf.Network(f=frequencies, f_unit="Hz", s=S.round(9), z0=50)

figure, axes = plt.subplots(figsize=(6, 3.8), layout="constrained")
axes.loglog(frequencies[::6], Z.real[::6], "k.", label="data")
for label, settings in (("default", {}), ('error = "absolute"', {"error": "absolute"})):
    model = macromor.reduce_model(data, **settings).model
    fitted = 100 * (1 / model.response(frequencies)[:, 1, 0] - 1)
    axes.loglog(frequencies, fitted.real, label=f"{label}, order {model.order}")
axes.set(xlabel="Frequency (Hz)", ylabel="ESR (Ω)")
axes.legend()
