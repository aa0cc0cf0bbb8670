import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from processors.depression.model import BUNDLED, load_model
from processors.depression.processor import DepressionProcessor, DepressionSettings
from processors.dsp.filters import FilterSettings
from processors.engine.pipeline import Pipeline
from processors.engine.scheduler import OperatorChoices
from processors.protocol import Unavailable
from processors.seizure.processor import SeizureProcessor, SeizureSettings
from processors.wavelets.cwt import CwtSettings
from replay.open import open_recording
from replay.simulator import SimulatedPatient
from streamer.errors import EegmonError
from streamer.values import Marker
from tests.support import TEN_TWENTY, noise, sine, stream

RATE = 256


@pytest.fixture
def resting():
    """Return 80 s of the simulated patient, between two seizures."""
    return SimulatedPatient().read(120, 200)


def scores(events, *before, selection=None, model=None, **settings):
    pipeline = Pipeline([*before, DepressionProcessor(DepressionSettings(model=model))], **settings)
    pipeline.selection = selection or OperatorChoices()
    return {u.time_s: u.result for u in pipeline.run(events) if u.processor == "depression"}


def last_score(samples, rate_hz=RATE, labels=None, chunk=2000, **options):
    return [*scores(stream(samples, rate_hz, labels, chunk=chunk), **options).values()][-1]


def test_the_score_is_the_running_median_of_the_windows(resting):
    first, *later = scores(stream(resting, RATE)).values()
    assert (first.probability, first.windows) == (None, 1)
    assert "needs 2" in first.reason
    assert (first.layout, first.awaited_s) == ("standard", 20)
    opening = 2 * later[0].probability - later[0].latest
    each = [opening, *(result.latest for result in later)]
    assert later[-1].probability == pytest.approx(np.median(each))
    assert later[-1].spread == pytest.approx(np.quantile(each, [0.25, 0.75]))
    assert (later[-1].windows, later[-1].dropped, later[-1].reason) == (4, 0, None)


def test_added_beta_raises_the_score_and_is_named_as_its_driver(resting):
    band = signal.butter(4, [13, 20], "bandpass", fs=RATE, output="sos")
    beta = signal.sosfilt(
        band, np.random.default_rng(0).normal(0, 7, (19, 3)) @ noise(3, 80, RATE, 1)
    )
    before, after = last_score(resting), last_score(resting + 2 * beta)
    assert after.probability > before.probability + 0.3
    power = next(driver for driver in after.drivers if "wavelet" in driver.name)
    assert power.name.endswith(("13–16 Hz wavelet peak", "16–20 Hz wavelet peak", "slope"))
    assert min(power.push, power.deviation) > 0


def test_coherence_between_the_sides_is_weighed_and_named(resting):
    band = signal.butter(4, [13, 20], "bandpass", fs=RATE, output="sos")
    shared = signal.sosfilt(band, noise(1, 80, RATE, 60))
    resting[[TEN_TWENTY.index("P3"), TEN_TWENTY.index("P4")]] += shared
    drivers = {driver.name: driver for driver in last_score(resting).drivers}
    assert drivers["low beta P3–P4 coherence"].deviation > 2


def test_the_papers_recipe_is_chosen_by_a_setting(resting):
    settings = DepressionSettings(recipe="paper")
    *_, last = Pipeline([DepressionProcessor(settings)]).run(stream(resting, RATE))
    kinds = {driver.name.split()[-1] for driver in last.result.drivers}
    assert {"share", "coherence"} <= kinds <= {"share", "entropy", "coherence"}


@pytest.mark.parametrize("name", BUNDLED)
def test_every_bundled_model_weighs_wavelet_power_and_coherence(name):
    model, _ = load_model(None, name)
    assert "peaks" not in model.recipe.measured
    weighed = {feature.name.split()[-1] for feature in model.features if feature.weight}
    assert "coherence" in weighed
    assert weighed & {"peak", "share"}


def test_chunk_size_changes_nothing(resting):
    assert last_score(resting, chunk=37) == last_score(resting)


def test_channel_order_changes_only_the_rounding(resting):
    turned = last_score(resting[::-1], labels=TEN_TWENTY[::-1])
    assert turned.probability == pytest.approx(last_score(resting).probability, abs=1e-6)


EQUIPMENT = {
    "filter": lambda x: signal.filtfilt(*signal.butter(4, [1.5, 35], "bandpass", fs=RATE), x),
    "reference": lambda x: x - x[9],
    "gain": lambda x: 2 * x + 4000,
    "rate": lambda x: signal.resample_poly(x, 25, 32, axis=1),
}


@pytest.mark.parametrize("change", EQUIPMENT)
@pytest.mark.parametrize("name", ["H01_EC", "MDD05_EO"])
def test_other_equipment_hardly_moves_a_real_persons_score(data, name, change):
    recording = open_recording(data / "husm" / f"{name}.edf")
    x = recording.read()[
        [[c.name for c in recording.description.channels].index(e) for e in TEN_TWENTY]
    ]
    moved = last_score(EQUIPMENT[change](x.astype(float)), 200 if change == "rate" else RATE)
    assert moved.probability == pytest.approx(last_score(x).probability, abs=0.05)


def test_a_model_of_format_1_gives_the_score_that_its_release_gave():
    release = Path(__file__).parents[2] / "released" / "c8a01cc"
    rows = map(json.loads, (release / "results/updates.jsonl").read_bytes().splitlines())
    then = next(r for r in rows if (r["processor"], r["time_s"]) == ("depression", 40))
    events = open_recording(release / "results").events()
    now = scores(events, model=release / "depression-model.json")[40]
    # The release scored the live stream, and recording it rounded the samples.
    assert now.probability == pytest.approx(then["probability"], abs=5e-5)
    assert (now.layout, now.calibrated) == ("standard", False)


def test_a_window_with_an_artefact_is_dropped(resting):
    resting[:, 45 * RATE : 50 * RATE] += noise(19, 5, RATE, sd_uv=150)
    result = last_score(resting)
    assert (result.windows, result.dropped) == (3, 1)


def test_a_window_in_a_span_marked_bad_is_dropped(resting):
    segment, *chunks = stream(resting, RATE)
    *_, result = scores([segment, Marker(25, "BAD_talking", 5), *chunks]).values()
    assert (result.windows, result.dropped) == (3, 1)


def test_windows_carry_over_a_gap(resting):
    halves = (stream(resting[:, : 30 * RATE], RATE, start_s=start_s) for start_s in (0, 100))
    results = scores(event for half in halves for event in half)
    assert [*results] == [20, 120]
    assert results[120].probability is not None


def spoil(row, value):
    def spoilt(x):
        x[TEN_TWENTY.index(row), 10 * RATE :] = value
        return x

    return spoilt


@pytest.mark.parametrize(
    ("spoilt", "cause"),
    [
        (spoil("F3", 12.0), "F3 flat"),
        (spoil("O2", np.nan), "O2 with missing samples"),
        (lambda x: x[:1].repeat(19, axis=0), "bridged"),
        (lambda x: 1000 * x, "amplitudes beyond"),
        (lambda x: noise(19, 80, RATE), "far outside the training data: PLV"),
        (lambda x: x + np.arange(19)[:, None] * sine(14, 80, RATE, 20), "far outside"),
    ],
)
def test_what_is_no_resting_eeg_gets_no_score_and_the_reason(resting, spoilt, cause):
    result = last_score(spoilt(resting))
    assert result.probability is None
    assert cause in result.reason


def test_an_electrode_marked_bad_stops_the_score(resting):
    result = last_score(resting, selection=OperatorChoices(marked_bad=frozenset({"P4"})))
    assert "P4 marked bad" in result.reason


CHAIN = ["Fp1-F3", "F3-C3", "C3-P3", "P3-O1", "Fp2-F4", "F4-C4", "C4-P4", "P4-O2"]


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (7, {}, "Electrodes are missing"),
        (8, {"labels": CHAIN}, "bipolar"),
        (19, {"rate_hz": 60}, "60 Hz is too low"),
        (19, {"filters": FilterSettings(high_hz=20)}, "filters cut into"),
        (19, {"wavelet": CwtSettings(omega0=7)}, "wavelet settings differ"),
        (19, {"wavelet": CwtSettings(voices=8)}, "wavelet settings differ"),
    ],
)
def test_a_stream_that_the_model_does_not_fit_is_refused(resting, rows, options, cause):
    result = last_score(resting[:rows], **options)
    assert isinstance(result, Unavailable)
    assert cause in result.reason


def test_the_demos_patient_has_a_score_except_during_the_seizure():
    events = stream(SimulatedPatient().read(0, 100), RATE, chunk=2000)
    results = scores(events, SeizureProcessor(SeizureSettings()))
    assert results[40].probability is not None
    assert (results[60].probability, results[60].reason) == (None, "A seizure is under way.")
    assert results[100].probability is not None
    assert results[100].dropped >= 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 4}, "newer eegmon"),
        ({"kind": "seizure"}, "no depression model"),
        ({"features": []}, "damaged"),
        ({"norms": {"means": [0.0], "spread": 1}}, "damaged"),
        ({"slope": float("nan")}, "damaged"),
    ],
)
def test_a_wrong_model_file_is_refused(tmp_path, change, cause):
    path = tmp_path / "model.json"
    path.write_text(
        json.dumps(json.loads(BUNDLED["standard"].read_bytes()) | change), encoding="utf-8"
    )
    with pytest.raises(EegmonError, match=cause):
        load_model(path)
