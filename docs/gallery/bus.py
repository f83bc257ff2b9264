"""
A bus at any spacing
====================

One run reduces three coupled package traces over their width, spacing and load. The macromodel then gives
the crosstalk at any spacing, in frequency and in time.
"""

import matplotlib.pyplot as plt
import numpy as np

import macromor

result = macromor.run_study("rlc-bus")
print(result)

model = result.model
low, high = model.parameters.ranges["spacing"]
spacings = np.linspace(low, high, 4)
frequencies, times = np.linspace(0, model.band.max, 401), np.linspace(0, 1.2e-9, 501)
S = model.response(frequencies, {"spacing": spacings})
ramp = np.zeros((len(times), len(model.ports)))
ramp[:, 0] = np.minimum(times / 0.5e-9, 1)  # The band reaches 5 / (this rise time).

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for k, spacing in enumerate(spacings):
    left.plot(frequencies[1:] / 1e9, 20 * np.log10(abs(S[k, 1:, 1, 0])), label=f"{spacing:.3g}")
    right.plot(times * 1e9, model.simulate(times, ramp, {"spacing": spacing})[:, 1])
left.set(xlabel="Frequency (GHz)", ylabel=f"From {model.ports[0]} to {model.ports[1]} (dB)")
left.legend(title="spacing")
right.set(xlabel="Time (ns)", ylabel="Crosstalk of a unit ramp")
