import numpy as np

from processors.seizure.baseline import LAG_FRAMES, SETTLED_FRAMES, Baseline

BOTH = np.array([True, True])


def test_the_quantiles_are_numpys_over_the_frames_remembered():
    frames = np.random.default_rng(0).normal(size=(300, 2, 3)).round(1).astype(np.float32)
    baseline = Baseline(2, 3, memory_frames=41, fewest_frames=5)
    for frame in frames:
        baseline.learn(frame, BOTH)
    remembered = frames[-LAG_FRAMES - 41 : -LAG_FRAMES]
    expected = np.quantile(remembered, [0.5, 0.9], axis=0, method="lower")
    np.testing.assert_array_equal([baseline.median, baseline.high], expected)


def test_a_channel_is_ready_only_after_usable_frames_of_its_own():
    baseline = Baseline(2, 1, memory_frames=60, fewest_frames=5)
    for _ in range(5):
        baseline.learn(np.ones((2, 1), np.float32), np.array([True, False]))
    assert baseline.ready.tolist() == [True, False]


def test_frames_that_were_held_back_never_count():
    baseline = Baseline(2, 1, memory_frames=30, fewest_frames=5)
    for level, count in [(0, SETTLED_FRAMES), (9, LAG_FRAMES), (9, LAG_FRAMES)]:
        for _ in range(count):
            baseline.learn(np.full((2, 1), level, np.float32), BOTH)
        baseline.discard_waiting()
    assert not baseline.high.any()
