from dataclasses import replace

import numpy as np
import pytest

from eegmon.batch.workers import Workers
from eegmon.research.seizure import evaluation, training
from eegmon.research.seizure.augment import TrainingClip, VariationKind, vary
from eegmon.research.seizure.corpus import load_cases
from eegmon.research.seizure.examples import (
    ExampleKind,
    FrameSequence,
    TrainingExample,
    frame_labels,
    measure_frames,
    trace_of,
)
from eegmon.research.seizure.fitting import TrainingSchedule, fit_network, new_network
from eegmon.settings import Settings
from processors.seizure.features import CHANGE_FEATURES
from processors.seizure.leads import choose_leads
from processors.seizure.likelihood import Rater
from processors.seizure.model import BUNDLED, load_model
from replay.seizures.spans import Span
from replay.simulator import SimulatedPatient
from tests.eegmon.research.seizure.cohort import case, write_record, write_table
from tests.processors.seizure.alerts import FORMAT_1, alerts, states
from tests.support import TEN_TWENTY, describe, noise, sine, stream


def test_a_network_finds_the_leads_that_carry_a_frames_label():
    rng, leads = np.random.default_rng(0), choose_leads(describe(TEN_TWENTY[:4]).channels)
    ictal, everywhere, examples = np.arange(40) >= 20, np.ones((4, 40), bool), []
    for features in rng.normal(size=(61, 4, 40, 6)).astype(np.float32):
        features[2:, ictal, 0] += 4
        stretch = FrameSequence(1, leads, np.arange(40.0), features, everywhere)
        examples.append(
            TrainingExample(frozenset(), ExampleKind.SEIZURE, stretch, ictal, everywhere[0], ictal)
        )
    unseen = examples.pop().stretch.features
    network = fit_network(new_network(examples, rng), examples, TrainingSchedule(100), rng)
    by_lead = Rater(replace(network, format=2)).log_odds(leads, unseen, everywhere)
    assert by_lead[2:, 25:].min() > 0 > by_lead[:, :20].max()
    assert by_lead[2:, 25:].mean(axis=1).min() > by_lead[:2, 25:].mean(axis=1).max()


def test_the_judge_of_change_reads_only_its_own_features_and_the_first_judge_reads_all():
    reads = load_model().layers[0].weights.any(axis=2)
    assert reads[::2].all()
    assert (reads[1::2] == CHANGE_FEATURES).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "theme", [theme for theme in VariationKind if theme is not VariationKind.DISCHARGE]
)
def test_the_label_follows_the_seizure_through_every_variation(theme, seed):
    channels = describe(TEN_TWENTY).channels
    samples = noise(19, 100, sd_uv=1)
    samples[:, 70 * 250 :] += np.arange(1, 20)[:, None] ** 2 * sine(5, 30, amplitude=1e5)
    other = TrainingClip(noise(19, 60, sd_uv=1, seed=1), 250.0, channels, ())
    clip = TrainingClip(samples, 250.0, channels, (Span(70, 100),))
    varied = vary(clip, theme, other, np.random.default_rng([theme.value, seed]), under_way=False)
    first = np.argmax(np.abs(varied.samples).max(axis=0) > 5000)
    assert first / varied.rate_hz == pytest.approx(varied.seizures[0].onset_s, abs=0.3)


def test_the_join_at_the_onset_and_the_aftermath_are_not_trained_on():
    end_s = np.arange(27.0, 200)
    ictal, clear = frame_labels(end_s, [Span(60, 100)])
    assert end_s[ictal].tolist() == list(range(63, 101))
    assert end_s[~clear].tolist() == [61, 62, *range(101, 109)]


@pytest.mark.parametrize("path", [BUNDLED, FORMAT_1])
def test_thresholds_are_chosen_on_the_monitors_own_likelihood(path):
    samples, model = SimulatedPatient().read(0, 42), load_model(path)
    samples[2, 12 * 256 :] = 0
    live = states(stream(samples, 256, TEN_TWENTY), model=path).values()
    stretches = measure_frames(stream(samples, 256, TEN_TWENTY), [], Settings(), model.format)
    trace = trace_of(case(), stretches, model, Settings().seizure)
    assert len(stretches) == 2
    expected = np.array([state.likelihood for state in live], float)
    np.testing.assert_allclose(trace.scores, expected, rtol=0.02)


@pytest.mark.slow
def test_no_held_out_persons_eeg_reaches_training_even_as_a_background(tmp_path, monkeypatch):
    rows = [(write_record(tmp_path / f"{n}.edf", n, ictal=n < 3), f"p{n}") for n in range(4)]
    cases, _ = load_cases([write_table(tmp_path / "all.tsv", rows)], Settings())
    folds, taught = [frozenset({"p0", "p3"}), frozenset({"p1"}), frozenset({"p2"})], {}

    def spying(start, examples, schedule, rng):
        taught[start.layers[0].weights.tobytes()] = {p for e in examples for p in e.people}
        return start

    monkeypatch.setattr(training, "fit_network", spying)
    for person, model in evaluation.held_out_models(cases, folds, Settings(), Workers()).items():
        seen = set().union(*(taught[weights.tobytes()] for weights in model.layers[0].weights))
        assert seen == set().union(*(fold for fold in folds if person not in fold))


@pytest.mark.parametrize("level", ["low", "high"])
def test_alerts_replayed_at_another_level_are_the_monitors_own(data, tmp_path, level):
    table = write_table(tmp_path / "one.tsv", [(data / "siena/PN00-1.edf", "p")])
    (one,), _ = load_cases([table], Settings())
    scored = evaluation.evaluate([one], {"p": load_model()}, Settings(), Workers())
    live = alerts(one.open(Settings()).events(), sensitivity=level)
    replayed = scored.outcomes(level)[0].alerts
    assert live
    assert [(a.onset_s, a.raised_s) for a in replayed] == [(a.onset_s, a.raised_s) for a in live]
