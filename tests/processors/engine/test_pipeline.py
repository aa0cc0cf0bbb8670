import threading
import time
from dataclasses import dataclass

import numpy as np
import pytest

from processors.dsp.filters import FilterSettings
from processors.engine.heavy_worker import PATIENCE_S, STALL_S, HeavyWorker
from processors.engine.pipeline import LivePipeline, Pipeline
from processors.protocol import CannotRun, Failed, Needs, Skipped, Unavailable
from processors.wavelets.cwt import CwtSettings
from tests.support import noise, stream


@dataclass
class Probe:
    """Reports whatever `look` makes of each window."""

    name: str = "probe"
    needs: Needs = Needs(2.0, 1.0)  # noqa: RUF009
    look: object = staticmethod(lambda window: window.raw.copy())

    def start(self, layout):
        return self.needs

    def process(self, window):
        return self.look(window)


def run(processors, *segments):
    return list(Pipeline(processors).run(event for segment in segments for event in segment))


def test_a_window_holds_exactly_the_samples_before_its_time():
    samples = noise(2, 4.5)
    updates = run([Probe()], stream(samples, chunk=333))
    assert [update.time_s for update in updates] == [2, 3, 4]
    np.testing.assert_array_equal(updates[1].result, samples[:, 250:750])


def test_a_processor_gets_its_channels_in_its_own_order():
    samples = noise(3, 2)
    (update,) = run([Probe(needs=Needs(2, 1, channels=("F7", "Fp1")))], stream(samples))
    np.testing.assert_array_equal(update.result, samples[[2, 0]])


def test_a_hop_of_a_fraction_of_samples_does_not_drift():
    probe = Probe(needs=Needs(1, 0.25), look=lambda window: 1)
    assert run([probe], stream(noise(1, 600), chunk=5000))[-1].time_s == 600


def test_no_window_spans_a_gap():
    ones = np.ones((1, 750))
    updates = run([Probe()], stream(ones), stream(2 * ones, start_s=10))
    assert [(u.time_s, *np.unique(u.result)) for u in updates] == [(2, 1), (3, 1), (12, 2), (13, 2)]


def test_a_fast_stream_is_analysed_near_250_hz():
    probe = Probe(look=lambda window: (window.rate_hz, window.samples.shape))
    assert run([probe], stream(noise(2, 2, 2048), 2048))[0].result == (256, (2, 512))


def test_nan_is_flagged_and_never_reaches_a_processor():
    samples = noise(2, 2)
    samples[1, 100:200] = np.nan
    probe = Probe(look=lambda w: (np.isfinite(w.samples).all(), w.missing.sum(axis=1).tolist()))
    assert run([probe], stream(samples))[0].result == (True, [0, 100])


def test_a_processor_that_lacks_a_channel_says_which():
    (update,) = run([Probe(needs=Needs(2, 1, channels=("O1",)))], stream(noise(2, 5)))
    assert update.result == Unavailable("It needs O1, which this stream lacks.")


def test_a_processor_may_refuse_a_stream():
    class Choosy(Probe):
        def start(self, layout):
            raise CannotRun("Too slow.")

    assert [u.result for u in run([Choosy()], stream(noise(1, 5)))] == [Unavailable("Too slow.")]


def test_a_processor_that_raises_is_reported_once_and_the_others_go_on():
    updates = run([Probe("bad", look=lambda window: 1 / 0), Probe()], stream(noise(1, 5)))
    (failure,) = [update.result for update in updates if update.processor == "bad"]
    assert isinstance(failure, Failed)
    assert "ZeroDivisionError" in failure.reason
    assert sum(update.processor == "probe" for update in updates) == 4


def test_a_heavy_processor_sees_no_urgent_result_from_its_future():
    urgent = Probe("urgent", Needs(1, 1, urgent=True), lambda window: window.end_s)
    heavy = Probe("heavy", Needs(2.5, 2), lambda window: window.latest["urgent"])
    updates = run([heavy, urgent], stream(noise(1, 8), chunk=2000))
    assert [update.result for update in updates if update.processor == "heavy"] == [2, 4, 6]


class HeldUp:
    """A live pipeline whose heavy processor waits at its first window, on a clock that we move."""

    def __init__(self):
        self.now = time.monotonic() + 1
        self.entered, self.released = threading.Event(), threading.Event()
        self.worker = HeavyWorker(lambda: self.now)
        self.heavy = []
        processors = [Probe("heavy", look=self._wait), Probe("urgent", Needs(1, 1, urgent=True))]
        self.pipeline = LivePipeline(
            processors, FilterSettings(), CwtSettings(), self.heavy.append, self.worker
        )
        self._events = stream(noise(1, 60), chunk=250)
        self.pipeline.feed(next(self._events))

    def _wait(self, window):
        self.entered.set()
        return self.released.wait()

    def feed(self, seconds):
        return [u for _ in range(seconds) for u in self.pipeline.feed(next(self._events))]

    def release(self):
        self.released.set()
        assert self.worker.wait_until_idle(60)


@pytest.fixture
def held_up():
    live = HeldUp()
    live.feed(2)
    assert live.entered.wait(60)
    yield live
    live.release()
    live.pipeline.close()


def test_urgent_results_do_not_wait_for_a_heavy_processor(held_up):
    assert [update.time_s for update in held_up.feed(3)] == [3, 4, 5]
    assert held_up.heavy == []


def test_a_heavy_processor_that_falls_behind_skips_says_so_and_resumes(held_up):
    held_up.feed(3)
    held_up.now += PATIENCE_S + 1
    held_up.release()
    held_up.feed(1)
    held_up.release()
    assert [u.result for u in held_up.heavy] == [True, Skipped(1), Skipped(2), Skipped(3), True]


def test_a_heavy_processor_that_hangs_is_named_and_analysis_resumes_when_it_returns(held_up):
    held_up.now += STALL_S + 1
    (failure,) = [update for update in held_up.feed(5) if update.processor == "heavy"]
    assert isinstance(failure.result, Failed)
    held_up.release()
    held_up.feed(2)
    held_up.release()
    assert [update.time_s for update in held_up.heavy] == [2, 9]
