"""The measures' streams, as a reader gets them through real liblsl."""

import subprocess
import sys
import threading
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import eegmon
from eegmon.live.measure_channels import LAYOUTS
from eegmon.live.measures import MAX_CHANNELS, MeasurePublisher, choose_measures
from eegmon.pipelines import build_processors
from eegmon.settings import Settings
from processors.protocol import Needs, Skipped, Unavailable, Update
from replay.simulator import SimulatedPatient
from streamer.lsl.discovery import find_streams, streams_named
from streamer.lsl.inlet import Inlet
from streamer.lsl.lsl_times import LslTimes
from streamer.values import Chunk, Segment
from tests.support import (
    Collector,
    describe,
    dispatcher_for,
    noise,
    running,
    sine,
    unique_name,
    wait_until,
)

EXAMPLE = Path(__file__).parents[3] / "examples/neurofeedback.py"


@dataclass
class Own:
    name: str = "Own"

    def start(self, layout):
        return Needs(1, 1)


class Reader:
    def __init__(self, stream):
        self._inlet = Inlet(stream, threading.Event())
        self._inlet.open()
        self.info = self._inlet.info
        self.labels = self.info.get_channel_labels()
        self.units = dict(zip(self.labels, self.info.get_channel_units(), strict=True))

    def take(self, count):
        """The stamps of the next samples, and each channel's values in them."""
        rows, stamps = [], []

        def enough():
            values, times = self._inlet.pull(count - len(stamps))
            rows.extend(values)
            stamps.extend(times)
            return len(stamps) == count

        wait_until(enough)
        return stamps, dict(zip(self.labels, np.transpose(rows), strict=True))


class Bed:
    """A publisher of measures, on a stream whose LSL time is its own time plus 1000 s."""

    def __init__(self, names, *own, settings=None):
        self.name, times, settings = unique_name(), LslTimes(), settings or Settings()
        times.add(1.0, 1001.0, 0.0)
        chosen = choose_measures(names, build_processors(settings, own))
        self.publisher = MeasurePublisher(self.name, chosen, settings, times)
        self._streams = []

    def reader(self, measure, but=None):
        def found():
            streams = streams_named(f"{self.name}-{measure}", self._streams)
            new = [s for s in streams if not but or s.source_id != but.info.source_id()]
            if not new:
                self._streams = find_streams()
            return new

        return Reader(wait_until(found)[0])


@pytest.fixture
def bed():
    with ExitStack() as stack:

        def make(*arguments, **options):
            bed = Bed(*arguments, **options)
            stack.callback(bed.publisher.close)
            return bed

        yield make


def test_planted_power_and_links_are_found_under_their_labels(bed):
    eeg = noise(4, 21, sd_uv=5)
    eeg[0, 3:] += 2 * eeg[1, :-3]
    eeg[2] = 0
    eeg[3] += sine(10, 21, amplitude=40)
    bed = bed("Band-Power, coherence,pdc,dtf,dpli,pdc")
    run = dispatcher_for([bed.publisher], only=["spectrogram", "connectivity", "mvar"])
    run.handle(Segment(0.0, describe(["F3", "F4", "Cz", "O1"])))
    power, *pairs = map(bed.reader, ["band-power", "coherence", "pdc", "dtf", "dpli"])
    run.handle(Chunk(0.0, eeg))
    stamps, powers = power.take(3)
    assert stamps == pytest.approx([1002, 1002.5, 1003])
    assert powers["power/alpha/O1"] == pytest.approx(40**2 / 2, rel=0.1)
    assert (len(powers), power.units["power/alpha/O1"]) == (5 * 4, "microvolts^2")
    assert [len(reader.labels) for reader in pairs] == [30, 60, 60, 30]
    links = {label: value for reader in pairs for label, [value] in reader.take(1)[1].items()}
    assert links["coherence/beta/F3-F4"] > 0.6 > links["coherence/beta/F3-O1"]
    assert links["dpli/beta/F3>F4"] < 0.2
    for measure in ("pdc", "dtf"):
        assert links[f"{measure}/beta/F4>F3"] > 0.6 > 0.1 > links[f"{measure}/beta/F3>F4"]
    assert {label for label in links if np.isnan(links[label])} == {x for x in links if "Cz" in x}


def test_every_built_in_processor_sends_each_result_at_its_windows_end(bed):
    bed, told, patient = bed(list(LAYOUTS)), Collector(), SimulatedPatient()
    run = dispatcher_for([bed.publisher, told])
    run.handle(Segment(0.0, patient.description))
    readers = {name: bed.reader(name) for name in LAYOUTS}
    run.handle(Chunk(0.0, patient.read(0, 42)))
    sent = {}
    for name, reader in readers.items():
        ends_s = [update.time_s for update in told.of(Update) if update.processor == name]
        stamps, sent[name] = reader.take(len(ends_s))
        assert stamps == pytest.approx(np.add(ends_s, 1000))
        assert any(np.isfinite(values).any() for values in sent[name].values())
        assert reader.info.desc().child("eegmon").child_value("origin") == "simulated"
    trends = [update.result for update in told.of(Update) if update.processor == "trends"][-1]
    assert sent["trends"]["aeeg_high_uv/right"][-1] == trends.aeeg_high_uv[1]
    assert np.isnan(sent["seizure"]["likelihood"][0])
    assert sent["quality"]["usable/O1"][-1] == 1


@pytest.mark.parametrize("result", [Unavailable("No fit."), Skipped(1)])
def test_a_window_without_a_result_is_all_nan(bed, result):
    bed = bed("pdc")
    bed.publisher.handle(Segment(0.0, describe(["Fp1-F7", "F7-T7"])))
    reader = bed.reader("pdc")
    bed.publisher.handle(Update(20.0, "mvar", result))
    assert reader.labels[0] == "pdc/delta/(Fp1-F7)>(F7-T7)"
    assert np.isnan([*reader.take(1)[1].values()]).all()


def test_a_gap_keeps_the_stream_and_changed_channels_give_a_new_one(bed):
    bed = bed("power")
    run = dispatcher_for([bed.publisher], only=["spectrogram"])
    run.handle(Segment(0.0, describe(["C3", "C4"])))
    first = bed.reader("power")
    run.handle(Segment(10.0, describe(["C3", "C4"])))
    run.handle(Chunk(10.0, noise(2, 2)))
    assert first.take(1)[0] == [1012]
    late = run.status.results["spectrogram"]
    run.handle(Segment(12.0, describe(["O1"])))
    second = bed.reader("power", but=first)
    bed.publisher.handle(late)
    run.handle(Chunk(12.0, noise(1, 2)))
    assert (second.labels[0], second.take(1)[0]) == ("power/delta/O1", [1014])


def test_a_plug_ins_numbers_become_channels_and_a_new_one_gives_a_new_stream(bed):
    @dataclass
    class Result:
        rms_uv: dict
        peak_hz: float | None = None
        side: str = "left"
        spread: object = (np.float32(1), np.True_)

    bed = bed("own", Own())
    bed.publisher.handle(Segment(0.0, describe(["C3", "C4"])))
    bed.publisher.handle(Update(1.0, "Own", Result({"C3": 1.0, "C4": 2.0})))
    first = bed.reader("Own")
    assert first.units == {
        "rms_uv/C3": "microvolts",
        "rms_uv/C4": "microvolts",
        "peak_hz": "Hz",
        "spread/0": "unspecified",
        "spread/1": "unspecified",
    }
    bed.publisher.handle(Update(2.0, "Own", Result({"C4": 1 / 3}, 10)))
    np.testing.assert_equal([*first.take(1)[1].values()], [[np.nan], [1 / 3], [10], [1], [1]])
    bed.publisher.handle(Update(3.0, "Own", Result({"Cz": 3.0})))
    assert bed.reader("Own", but=first).labels == [*first.labels, "rms_uv/Cz"]


def test_too_many_channels_are_a_lasting_fault_that_spares_the_other_streams(bed):
    bed = bed("connectivity,power", settings=Settings(connectivity={"max_channels": 64}))
    description = describe([f"E{number}" for number in range(64)])
    for event in (Segment(0.0, description), Update(1.0, "quality", None)):
        with pytest.raises(eegmon.EegmonError, match=f"{MAX_CHANNELS}.*connectivity.max_channels"):
            bed.publisher.handle(event)
    assert len(bed.reader("power").labels) == 5 * 64


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ("power,coherance", "'coherance' to publish; choose from power, spectrogram, Own, status."),
        (",", "choose from"),
        ("", "choose from"),
        ("pdc", "needs the mvar processor"),
        ("status", "is the ward's"),
    ],
)
def test_a_measure_that_cannot_be_published_is_refused_at_the_start(names, words):
    own, settings = [Own(), replace(Own(), name="status")], {"processors": ["spectrogram"]}
    with pytest.raises(ValueError, match=words):
        eegmon.Monitor(settings=settings, processors=own, publish_measures=names)


def test_the_neurofeedback_example_follows_the_demos_alpha():
    name = unique_name()
    options = ("--headless", "--speed", 4, "--only", "spectrogram", "--bed", name)
    example = [sys.executable, EXAMPLE, name, "O1"]
    with (
        running("demo", *options, "--publish-measures", "power") as demo,
        subprocess.Popen(example, stdout=subprocess.PIPE, text=True) as reader,
    ):
        lines = [reader.stdout.readline() for _ in range(5)]
        demo.kill()
        assert "has stopped" in reader.stdout.read()
    # A busy machine may skip windows, for which the example prints nothing.
    hops = np.diff([float(line.split()[0]) for line in lines]) / 0.5
    assert hops == pytest.approx(np.maximum(hops.round(), 1), abs=0.04)
    assert all(0 < line.count("#") <= 50 for line in lines)
