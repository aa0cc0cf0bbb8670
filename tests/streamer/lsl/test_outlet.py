"""Our outlet, as our receiver and as plain pylsl see it from another process."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from streamer.channels import describe_channels
from streamer.errors import InputError
from streamer.lsl.outlet import Outlet
from streamer.values import Marker, Origin, StreamDescription
from tests.rigs.listening import listening
from tests.support import describe, noise, unique_name, wait_until

_PLAIN_READER = """
import json, sys, pylsl
[found] = pylsl.resolve_byprop("name", sys.argv[1], timeout=60)
inlet = pylsl.StreamInlet(found)
info = inlet.info(60)
values, stamps = inlet.pull_chunk(60, 500)
described = [info.type(), info.get_channel_labels(), info.get_channel_units()]
print(json.dumps([*described, values, stamps]))
"""


def test_plain_pylsl_gets_every_sample_though_the_outlet_closes_at_once():
    description = describe(["Fp1", "EEG T3-REF"], name=unique_name())
    samples = noise(2, 2)
    arguments = [sys.executable, "-c", _PLAIN_READER, description.name]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as reader:
        with Outlet(description) as outlet:
            wait_until(outlet.wait_for_consumer)
            outlet.push(samples)
        kind, labels, units, values, stamps = json.load(reader.stdout)
    assert (kind, labels, units) == ("EEG", ["Fp1", "EEG T3-REF"], ["microvolts"] * 2)
    np.testing.assert_array_equal(np.transpose(values), samples)
    np.testing.assert_allclose(np.diff(stamps), 1 / 250, atol=1e-7)


def test_gaps_and_markers_keep_their_exact_times_at_any_speed():
    description = describe(["Fp1"], name=unique_name())
    with Outlet(description) as outlet, listening(description.name) as heard:
        outlet.mark("first", 100.0)
        outlet.push(noise(1, 2), 100.0)
        outlet.push(noise(1, 2), 102.02)
        outlet.mark("in the gap, with µ", 500.5)
        outlet.push(noise(1, 2), 1100.0)
        heard.until_count(1500)
        wait_until(lambda: len(heard.of(Marker)) == 2)
    np.testing.assert_allclose(heard.gaps, [(2, 2.02), (4.02, 1000)], atol=1e-6)
    assert heard.of(Marker) == [Marker(0.0, "first"), Marker(400.5, "in the gap, with µ")]


@pytest.mark.parametrize(
    ("origin", "received"), [(Origin.FILE, Origin.REPLAYED), (Origin.SIMULATED, Origin.SIMULATED)]
)
def test_the_description_survives_the_trip_and_voltages_are_scaled_once(origin, received):
    labels = ["FP1-F7", "T8-P8", "T8-P8", "-", "ECG", "SpO2"]
    channels, notes = describe_channels(labels, ["mV", "uV", "uV", "", "mV", "%"])
    description = StreamDescription(unique_name(), 256.0, channels, origin, notes)
    with Outlet(description) as outlet, listening(description.name) as heard:
        outlet.push(np.full((6, 10), 7.0, np.float32))
        heard.until_count(10)
    assert [(c.label, c.name, c.kind) for c in heard.description.channels] == [
        (c.label, c.name, c.kind) for c in channels
    ]
    assert (heard.description.origin, heard.description.notes) == (received, notes)
    assert (heard.samples == 7).all()


def test_a_stream_needs_a_name():
    with pytest.raises(InputError, match="--name"):
        Outlet(replace(describe(["Cz"]), name=" "))


def test_a_restarted_replays_markers_are_dated_by_its_own_samples():
    description = describe(["Fp1"], name=unique_name())
    with Outlet(description) as first, listening(description.name) as heard:
        first.push(noise(1, 60))
        heard.until_count(15_000)
        first.close()
        with Outlet(description) as second:
            wait_until(second.wait_for_consumer)
            second.mark("again", 0.5)
            second.push(noise(1, 1))
            [marker] = wait_until(lambda: heard.of(Marker))
    [(_, restart_s)] = heard.gaps
    assert marker.onset_s == pytest.approx(restart_s + 0.5, abs=1e-5)
