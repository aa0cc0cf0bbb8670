import numpy as np
import pytest
from scipy.special import expit
from sklearn.neural_network import MLPClassifier

from eegmon.batch.workers import Workers
from eegmon.research.datasets.seizures import Span
from eegmon.research.seizure import evaluation, training
from eegmon.research.seizure.augment import Clip, vary
from eegmon.research.seizure.corpus import load_cases
from eegmon.research.seizure.examples import Examples, frame_weights
from eegmon.research.seizure.networks import Bags, fit_network, layers_of
from eegmon.settings import Settings
from processors.seizure.features import FEATURES
from processors.seizure.model import Scaler, load_model, log_odds
from tests.eegmon.research.seizure.cohort import write_record, write_table
from tests.processors.seizure.alerts import alerts
from tests.support import TEN_TWENTY, describe, noise, sine


def test_our_forward_pass_is_scikit_learns():
    x = np.random.default_rng(0).normal(size=(300, 7)).astype(np.float32)
    network = MLPClassifier((6, 4), random_state=0).partial_fit(x, x[:, 0] > 0, classes=[0, 1])
    ours = expit(log_odds(layers_of(network), x))
    np.testing.assert_allclose(ours, network.predict_proba(x)[:, 1], atol=1e-6)


def test_a_network_finds_the_leads_that_carry_a_frames_label():
    frames = np.random.default_rng(0).normal(size=(3000, 8, len(FEATURES))).astype(np.float32)
    ictal = np.arange(3000) % 2 == 0
    frames[ictal, 2:4, FEATURES.index("peak_fast")] += 4
    examples = Examples(frozenset(), list(frames[:2000]), ictal[:2000], np.ones(2000))
    layers = fit_network(Bags.of([examples], Scaler(np.float32(0), np.float32(1))), seed=0)
    by_lead = log_odds(layers, frames[2000:][ictal[2000:]]).mean(axis=0)
    assert np.flatnonzero(by_lead > 0).tolist() == [2, 3]


@pytest.mark.parametrize("seed", range(12))
def test_the_label_follows_the_seizure_through_every_variation(seed):
    channels = describe(TEN_TWENTY).channels
    samples = noise(19, 100, sd_uv=1)
    samples[:, 70 * 250 :] += np.arange(1, 20)[:, None] ** 2 * sine(5, 30, amplitude=1e4)
    other = Clip(noise(19, 60, sd_uv=1, seed=1), 250.0, channels, ())
    clip = Clip(samples, 250.0, channels, (Span(70, 100),))
    varied = vary(clip, np.random.default_rng(seed), lead_in=other, background=other)
    first = np.argmax(np.abs(varied.samples).max(axis=0) > 2000)
    assert first / varied.rate_hz == pytest.approx(varied.seizures[0].onset_s, abs=0.2)


def test_the_join_at_the_onset_and_the_aftermath_are_not_trained_on():
    end_s = np.arange(27.0, 200)
    ictal, weights = frame_weights(end_s, [Span(60, 100)], peers=1)
    assert end_s[ictal].tolist() == list(range(63, 101))
    assert end_s[weights == 0].tolist() == [61, 62, *range(101, 131)]


def test_a_long_seizure_weighs_as_much_as_a_short_one():
    end_s = np.arange(27.0, 900)
    short, long = (frame_weights(end_s, [Span(60, stop_s)], 1) for stop_s in (90, 800))
    assert short[1][short[0]].sum() == pytest.approx(long[1][long[0]].sum())


@pytest.mark.slow
def test_no_held_out_persons_eeg_reaches_training_even_as_a_background(tmp_path, monkeypatch):
    rows = [(write_record(tmp_path / f"{n}.edf", n, ictal=n < 3), f"p{n}") for n in range(4)]
    cases, _ = load_cases([write_table(tmp_path / "all.tsv", rows)], Settings())
    seen, of = set(), Bags.of

    def spying(examples, scaler):
        seen.update(person for each in examples for person in each.people)
        return of(examples, scaler)

    monkeypatch.setattr(training.Bags, "of", spying)
    evaluation.held_out_models(cases, [frozenset({"p0", "p3"})], Settings(), Workers())
    assert seen == {"p1", "p2"}


@pytest.mark.parametrize("level", ["low", "high"])
def test_alerts_replayed_at_another_level_are_the_monitors_own(data, tmp_path, level):
    table = write_table(tmp_path / "one.tsv", [(data / "chbmit/chb12_09_3503.edf", "p")])
    (case,), _ = load_cases([table], Settings())
    scored = evaluation.evaluate([case], {"p": load_model()}, Settings(), Workers())
    live = alerts(case.open(Settings()).events(), sensitivity=level)
    replayed = scored.outcomes(level)[0].alerts
    assert live
    assert [(a.onset_s, a.raised_s) for a in replayed] == [(a.onset_s, a.raised_s) for a in live]
