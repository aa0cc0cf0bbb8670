from itertools import pairwise

import numpy as np
import pytest

from eegmon.research.seizure.fitting import ClipBatch, loss_and_gradient
from processors.seizure.model import VIEWS, DenseLayer, LeadContext


@pytest.mark.parametrize("with_context", [True, False])
def test_the_gradient_is_the_losss_finite_difference(with_context):
    rng = np.random.default_rng(0)
    judged, labels = rng.random((3, 7, 12)) < 0.8, rng.integers(3, size=(3, 12))
    links = 1.0 * (rng.random((3, 2, 7, 7)) < 0.4)
    context = LeadContext(1.0 * judged[..., None], links) if with_context else None
    batch = ClipBatch(rng.normal(size=(3, 7, 12, 5)), judged, context, labels == 1, labels == 2)
    layers = []
    for depth, (inputs, outputs) in enumerate(pairwise((5, 4, 3, 1))):
        inputs *= VIEWS if with_context and depth == 1 else 1
        layers.append(
            DenseLayer(rng.normal(size=(1, inputs, outputs)), rng.normal(size=(1, 1, outputs)))
        )
    _, gradients = loss_and_gradient(layers, batch)
    for values, slopes in zip(sum(layers, ()), sum(gradients, ()), strict=True):
        assert slopes.any()
        for index in np.ndindex(values.shape):
            values[index] += 1e-6
            above, _ = loss_and_gradient(layers, batch)
            values[index] -= 2e-6
            below, _ = loss_and_gradient(layers, batch)
            values[index] += 1e-6
            assert slopes[index] == pytest.approx((above - below) / 2e-6, abs=1e-5)
