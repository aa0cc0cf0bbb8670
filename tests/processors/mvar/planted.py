"""Autoregressive processes whose coefficients are known."""

import numpy as np

# Channel 0 rings and drives 1, which drives 2. Nothing goes from 0 to 2 directly.
CASCADE = np.array(
    [
        [[1.1, 0, 0], [0, 0.4, 0], [0, 0.6, 0.3]],
        [[-0.7, 0, 0], [0.5, 0, 0], [0, 0, 0]],
        [[0, 0, 0], [0, 0, 0], [0, 0, -0.3]],
    ]
)


def simulate(coefficients, samples, seed=0):
    """Simulate (channel, sample) from coefficients of (lag, to, from), driven by white noise."""
    order, channels, _ = np.shape(coefficients)
    y = np.random.default_rng(seed).normal(size=(samples + 500, channels))
    stacked = np.hstack(list(coefficients[::-1]))
    for n in range(order, len(y)):
        y[n] += stacked @ y[n - order : n].ravel()
    return y[500:].T.copy()


def plain_covariances(x, lags):
    x = np.array(x, np.float64)
    x -= x.mean(axis=1, keepdims=True)
    count = x.shape[1]
    return np.array([x[:, k:] @ x[:, : count - k].T for k in range(lags + 1)]) / count
