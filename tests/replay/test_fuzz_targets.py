import numpy as np
import pytest

from tests.rigs.fuzz import TARGETS, attempt, sound_input


@pytest.mark.parametrize("target", TARGETS)
def test_damaged_input_is_read_or_refused_with_a_sentence(target):
    sound, rng, read = sound_input(target), np.random.default_rng(0), []
    for _ in range(60):
        content = np.frombuffer(sound, np.uint8).copy()
        content[rng.integers(min(len(sound), 2000), size=3)] = rng.integers(256, size=3)
        read.append(attempt(target, content[: rng.integers(2 * len(sound))].tobytes()))
    assert attempt(target, sound)
    assert not all(read)
