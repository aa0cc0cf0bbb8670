"""The tuned code on plain arrays: two noisy channels, the first leading the second at 10 Hz.

python examples/arrays.py
"""

import numpy as np

import eegmon

rate_hz = 250.0
time_s = np.arange(5000) / rate_hz
x = np.sin(2 * np.pi * 10 * (time_s - np.array([[0.0], [0.012]])))
x += np.random.default_rng(0).normal(0, 0.5, x.shape)

frequencies_hz = np.arange(2.0, 41.0)
power = eegmon.cwt(x, rate_hz, frequencies_hz).mean_power
print(f"Strongest at {frequencies_hz[power[0].argmax()]:g} Hz")

alpha = 2
pairs = eegmon.connectivity(x, rate_hz)
print(f"Alpha coherence {pairs.coherence[alpha, 0, 1]:.2f}, dPLI {pairs.dpli[alpha, 0, 1]:.2f}")

print(f"MVAR order {eegmon.fit_mvar(x).order}")
print(f"{len(eegmon.extrema_chains(x[0], rate_hz).areas)} areas of convergence")
