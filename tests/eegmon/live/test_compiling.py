"""A first start, with nothing in numba's cache."""

import os
import subprocess
import sys

import pytest

import eegmon
from replay.simulator import RATE_HZ
from tests.support import read_lines, run_eegmon, unique_name

pytestmark = pytest.mark.slow

LENGTH_S = 50
PLAYER = """
import sys
from replay.player import Player
from replay.simulator import SimulatedPatient
Player(SimulatedPatient(), name=sys.argv[1], wait=True).run()
"""
DETECTOR = {
    *("_filter", "_taper_rows", "_scale_squares", "_spread", "_autocorrelate", "_standardise"),
    *("_fill_waveform", "_correlate", "_taper_joined", "_fill_peaks", "_fill_repeats"),
    *("_fill_change", "_update_own_views", "_update_quantiles"),
}


def compiled(cache):
    """The kernels' names, in the order in which they were compiled."""
    files = sorted(cache.rglob("*.nbc"), key=lambda path: path.stat().st_mtime_ns)
    return [path.name.split(".")[1] for path in files]


@pytest.mark.parametrize("view", [["--headless"], []], ids=["terminal", "window"])
def test_a_first_start_loses_no_sample_and_keeps_watch(tmp_path, view):
    name, cache, out = unique_name(), tmp_path / "cache", tmp_path / "out"
    with subprocess.Popen([sys.executable, "-c", PLAYER, name]) as player:
        try:
            options = (*view, "--duration", LENGTH_S, "--out", out, "--no-report")
            run_eegmon("monitor", name, *options, env=os.environ | {"NUMBA_CACHE_DIR": str(cache)})
        finally:
            player.kill()
    results, order = eegmon.Results(out), compiled(cache)
    assert (results.samples, len(results.gaps)) == (LENGTH_S * RATE_HZ, 0)
    assert set(order[: len(DETECTOR)]) == DETECTOR
    assert len(order) == len(set(order))
    rows = [row for row in read_lines(out / "updates.jsonl") if row["processor"] == "seizure"]
    armed_s = [row["time_s"] for row in rows if row["armed"]]
    assert armed_s == list(range(round(armed_s[0]), LENGTH_S + 1))
    assert armed_s[0] <= 10
    # The watchdog would have alarmed if the detector had fallen behind the stream.
    kinds = {event.alarm.kind for event in results.alarms}
    assert not kinds & {"monitor_stalled", "detector_off", "processor_failed"}


def test_the_doctor_leaves_nothing_to_compile(tmp_path):
    cache = tmp_path / "cache"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    run_eegmon("doctor", env=environment)
    ahead = compiled(cache)
    run_eegmon("demo", "--speed", 10, "--duration", 60, "--out", tmp_path / "out", env=environment)
    assert set(ahead) > DETECTOR
    assert compiled(cache) == ahead
