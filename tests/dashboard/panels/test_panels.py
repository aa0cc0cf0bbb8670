import re
from dataclasses import dataclass

import mne
import numpy as np
import pytest
from PySide6.QtCore import QPointF
from PySide6.QtGui import QPainter

from dashboard.panels.head import position, strongest_links
from dashboard.state.links_text import leader, strongest_pair, strongest_source
from processors.engine.pipeline import Pipeline
from processors.protocol import Needs, Update
from replay.simulator import SimulatedPatient
from streamer.electrodes import electrode_positions
from tests.dashboard.bench import pixels
from tests.support import TEN_TWENTY, describe, noise, sine, stream


def test_every_panel_draws_the_simulated_patient(bench):
    rig = bench(only=None).play(SimulatedPatient(seed=1).events(), 70)
    for title in [panel.title for panel in rig.window.docks.panels]:
        panel = rig.panel(title)
        if title != "Depression":
            assert panel.notice is None, title
            assert pixels(panel.widget()).std() > 8, title


@pytest.mark.parametrize("labels", [["C3-P3", "C4-P4"], ["Cz"], [f"Ch{n}" for n in range(1, 5)]])
def test_a_panel_that_is_empty_gives_a_reason(bench, labels):
    rig = bench(only=None).play(stream(noise(len(labels), 26), labels=labels, chunk=2500))
    for title in [panel.title for panel in rig.window.docks.panels]:
        panel = rig.panel(title)
        assert "cannot be drawn" not in (panel.notice or ""), title
        assert panel.notice or pixels(panel.widget()).std() > 8, title


def test_positions_are_those_of_mne():
    if "spherical_1005" not in mne.channels.get_builtin_montages():
        pytest.skip("this mne has no spherical montage")
    theirs = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    assert set(TEN_TWENTY) < set(electrode_positions())
    for name, (x, y) in electrode_positions().items():
        tilt, turn = np.hypot(x, y) * np.pi / 2, np.arctan2(y, x)
        ours = [np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)]
        np.testing.assert_allclose(ours, theirs[name] / np.linalg.norm(theirs[name]), atol=0.003)


def test_a_bipolar_channel_lies_between_its_electrodes():
    assert position(describe(["C3-C4", "Fz-Cz"]).channels[0]) == pytest.approx((0, 0))


def test_alpha_at_the_left_back_of_the_head_is_drawn_there(bench):
    samples = noise(19, 8, sd_uv=5)
    samples[TEN_TWENTY.index("P3")] += sine(10, 8, amplitude=60)
    panel = bench(("spectrogram",)).play(stream(samples)).panel("Spectra")
    frequencies_hz, power_db = panel.curves["left"].getData()
    assert frequencies_hz[np.argmax(power_db - panel.curves["right"].getData()[1])] == 10
    alpha = np.array_split(pixels(panel.maps), 5, axis=1)[2]
    rows, columns = np.nonzero((alpha[..., 1] > 170) & (alpha[..., 2] < 110))
    above_the_bar = rows < rows.max() - 8
    assert rows[above_the_bar].mean() > len(alpha) / 2
    assert columns[above_the_bar].mean() < 0.45 * alpha.shape[1]


def test_a_cell_of_the_matrix_chooses_the_pair(bench):
    events = list(stream(noise(4, 26), chunk=250))
    rig = bench(("connectivity",)).play(events[:23])
    network = rig.panel("Coherence").network
    rig.click(network, network.matrix.topLeft() + QPointF(0.9, 0.4) * network.matrix.width())
    assert rig.play(events[23:]).feed.result("connectivity").pair_map.pair == ("Fp2", "F3")


def test_an_arrow_runs_from_the_driver_to_the_driven_channel(bench):
    samples = noise(4, 22)
    samples[0, 3:] += samples[2, :-3]
    arrows = bench(("mvar",)).play(stream(samples)).panel("MVAR").arrows
    assert (arrows.links[0].source, arrows.links[0].target) == (2, 0)


def test_the_panels_say_which_pair_is_linked_and_which_channel_drives(bench):
    samples = noise(4, 26)
    samples[0, 3:] += 2 * samples[2, :-3]
    rig = bench(("connectivity", "mvar")).play(stream(samples, labels=["F4", "F3", "T3", "T4"]))
    coherence, mvar = (rig.panel(title).explanation for title in ("Coherence", "MVAR"))
    assert coherence.now.startswith("The strongest link now is F4 with T3")
    assert mvar.now.startswith("The strongest source now is T3")
    assert mvar.now.endswith("from T3 to F4.")
    rig.context.choices.connectivity_measure, rig.context.choices.band = "dpli", "beta"
    assert rig.panel("Coherence").explanation.now.startswith("T3 leads most")
    assert "beta waves" in coherence.how


def test_each_sides_mean_takes_only_the_pairs_within_it():
    values = np.full((4, 4), 0.9)
    values[0, 1], values[2, 3] = 0.2, 0.4
    text = strongest_pair(values, "abcd", ["left", "left", "right", "right"])
    assert text.endswith("links average 0.20 on the left and 0.40 on the right.")


@pytest.mark.parametrize("values", [np.full((2, 2), np.nan), np.ones((1, 1))])
def test_without_a_known_link_no_channel_is_named(values):
    names, sides = "ab"[: len(values)], [None] * len(values)
    texts = {leader(values, names), strongest_source(values, names)}
    assert texts | {strongest_pair(values, names, sides)} == {"No link is known in this band."}


def test_every_panel_names_the_electrodes_as_the_source_does(bench, monkeypatch):
    older = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
    samples = SimulatedPatient(seed=1).read(0, 56)
    samples[TEN_TWENTY.index("P8")] = 0
    labels = [older.get(name, name) for name in TEN_TWENTY]
    rig = bench(only=None).play(stream(samples, 256, labels, chunk=2560))
    written, real = [], QPainter.drawText
    monkeypatch.setattr(QPainter, "drawText", lambda *a: (written.append(a[-1]), real(*a)))
    for title in [panel.title for panel in rig.window.docks.panels]:
        rig.panel(title)
    rig.window.grab()
    written += [entry.detail for entry in rig.panel("Events").items]
    assert "T3" in written
    assert [text for text in written if re.search(r"\b[TP][78]\b", text)] == []


def test_links_leave_out_nan_the_diagonal_and_unplaced_channels():
    values = np.array([[1, 0.2, 0.9], [np.nan, 1, 0.8], [0.7, 0.6, 1]])
    links = strongest_links(values, {0: (0, 0), 1: (0, 1)}, 5)
    assert [(link.source, link.target) for link in links] == [(0, 1)]


@dataclass(frozen=True)
class Loudness:
    peak_uv: float
    each: np.ndarray


class Peak:
    name = "peak"

    def start(self, layout):
        return Needs(1, 1)

    def process(self, window):
        return Loudness(float(window.raw.max()), window.raw)


def test_a_users_processor_gets_a_panel(bench):
    samples = np.repeat([[1.0, 5.0, 3.0]], 250, axis=1)
    panel = bench(pipeline=Pipeline([Peak()])).play(stream(samples)).panel("peak")
    assert panel.values.text == "peak_uv: 3   each: 1×250 values"
    np.testing.assert_array_equal(panel.curve.getData(), [[1, 2, 3], [1, 5, 3]])


def test_a_result_that_cannot_be_drawn_costs_only_its_panel(bench):
    class Odd:
        def __str__(self):
            raise RuntimeError("no text")

    rig = bench().play([*stream(noise(2, 3)), Update(3, "odd", Odd())])
    assert "RuntimeError: no text" in rig.panel("odd").notice
    assert rig.panel("Quality").notice is None
    assert set(rig.failures) == {"RuntimeError: no text"}
    rig.failures.clear()
