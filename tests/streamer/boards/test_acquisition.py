"""BrainFlow's real drivers, through real LSL, to our receiver."""

import os
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from streamer.boards.acquisition import Acquisition
from streamer.boards.catalogue import find_board
from streamer.boards.link import BoardLink, plan_link
from streamer.values import Chunk, Origin, Segment
from tests.rigs.crown import Crowns
from tests.rigs.cyton import UV_PER_COUNT, Cyton
from tests.rigs.listening import listening
from tests.support import run_eegmon, running, unique_name, wait_until

needs_a_terminal = pytest.mark.skipif(not hasattr(os, "openpty"), reason="no pseudo-terminals")
BRIEFLY = ("--duration", "1", "--name", unique_name())


@pytest.fixture
def crowns(monkeypatch):
    """Provide stand-in Crown headsets on this machine, so that LSL needs no network."""
    monkeypatch.setattr(BoardLink, "uses_network", False)
    with Crowns({"first": 1}) as crowns:
        yield crowns


@contextmanager
def acquired(board, commands=(), **link):
    """Run an acquisition, and yield a receiver's events and the messages for the user."""
    messages, name = [], unique_name()
    link = plan_link(find_board(board), **link)
    acquisition = Acquisition(link, messages.append, name=name, commands=commands)
    thread = threading.Thread(target=acquisition.run)
    with listening(name) as heard:
        thread.start()
        try:
            yield heard, messages
        finally:
            acquisition.stop()
            thread.join()


def packet_numbers(heard):
    """Number each received sample twice: by the stand-in's signal, and by the stream's clock."""
    chunks = heard.of(Chunk)
    sent = np.concatenate([chunk.samples[0] for chunk in chunks]) / UV_PER_COUNT
    timed = np.concatenate([c.start_s * 250 + np.arange(c.samples.shape[1]) for c in chunks])
    return np.rint(sent - sent[0]), timed


def test_the_synthetic_board_needs_no_hardware_and_is_marked_as_simulated():
    name = unique_name()
    with running("acquire", "synthetic", "--name", name) as process, listening(name) as heard:
        heard.until_count(500)
        assert f'16 simulated EEG channels at 250 Hz as "{name}"' in process.stdout.readline()
    assert heard.description.origin is Origin.SIMULATED
    assert [channel.electrode for channel in heard.description.channels[:3]] == ["Fz", "C3", "Cz"]
    # Its second channel is a sine of 10 Hz and 20 µV RMS.
    second = heard.samples[1, :500]
    assert np.abs(np.fft.rfft(second - second.mean())).argmax() / 2 == 10
    assert second.std() == pytest.approx(20, rel=0.1)


def test_a_played_file_keeps_its_values_and_dropped_packets(tmp_path):
    taken = np.delete(np.arange(600), [300, 301, 302])
    table = np.zeros((len(taken), 24))
    table[:, 0], table[:, 22] = taken % 256, 1.7e9 + taken / 250
    table[:, 1:9] = np.random.default_rng(0).normal(0, 20, (len(taken), 8))
    np.savetxt(tmp_path / "cyton.csv", table, "%.6f", "\t")
    with acquired("cyton", playback=tmp_path / "cyton.csv") as (heard, _):
        heard.until_count(len(taken))
    assert heard.description.origin is Origin.REPLAYED
    np.testing.assert_allclose(heard.samples.T, table[:, 1:12], atol=1e-4)
    assert heard.gaps == [pytest.approx((300 / 250, 303 / 250))]


def test_the_command_ends_with_its_file_and_counts_the_losses(tmp_path):
    zeros = "0\t" * 21
    lines = (f"{n}\t{zeros}{1.7e9 + n / 250}\t0\n" for n in range(100) if n not in (50, 51))
    (tmp_path / "cyton.csv").write_text("".join(lines))
    output = run_eegmon("acquire", "cyton", "--playback", tmp_path / "cyton.csv").stdout
    assert output.endswith("Sent 98 samples; 2 were lost, in 1 gap.\n")


def test_a_played_file_of_a_muse_has_the_loss_that_its_counter_shows(tmp_path):
    packets = np.delete(np.arange(40), range(20, 26))
    table = np.zeros((12 * len(packets), 8))
    table[:, 0] = packets.repeat(12)
    table[:, 6] = 1.7e9 + np.interp(
        range(len(table)), range(11, len(table), 12), packets * 12 / 256
    )
    np.savetxt(tmp_path / "muse.csv", table, "%.6f", "\t")
    output = run_eegmon("acquire", "muse-2", "--playback", tmp_path / "muse.csv").stdout
    assert output.endswith("Sent 408 samples; 72 were lost, in 1 gap.\n")


@needs_a_terminal
def test_a_cyton_gives_microvolts_and_each_lost_packet_as_a_gap(tmp_path):
    lost = [200, *range(250, 260), *range(300, 600)]
    with (
        Cyton(tmp_path / "dongle", lost) as cyton,
        acquired("cyton", port=str(cyton.port)) as (heard, _),
    ):
        heard.until_count(600)
    sent, timed = packet_numbers(heard)
    np.testing.assert_allclose(timed, sent, atol=0.01)
    assert [round((end - start) * 250) for start, end in heard.gaps] == [1, 10, 300]
    np.testing.assert_allclose(heard.samples[7], 8 * heard.samples[0], rtol=1e-6)
    assert heard.samples[8:, -1] == pytest.approx([1, 0, -1])
    assert [(c.name, c.unit) for c in heard.description.channels[7:9]] == [
        ("O2", "microvolts"),
        ("Accel X", "g"),
    ]


@needs_a_terminal
def test_a_daisys_two_packets_are_one_sample(tmp_path):
    with (
        Cyton(tmp_path / "dongle", range(200, 206)) as cyton,
        acquired("cyton-daisy", port=str(cyton.port)) as (heard, _),
    ):
        heard.until_count(250)
    assert (len(heard.description.eeg_rows), heard.description.rate_hz) == (16, 125)
    assert [round((end - start) * 125) for start, end in heard.gaps] == [3]


@needs_a_terminal
@pytest.mark.slow
def test_an_unplugged_cyton_alarms_and_comes_back_after_a_true_gap(tmp_path):
    with (
        Cyton(tmp_path / "dongle") as cyton,
        acquired("cyton", ["x1060110X"], port=str(cyton.port)) as (heard, messages),
    ):
        heard.until_count(250)
        cyton.unplug()
        heard.until_fault("stream_lost")
        wait_until(lambda: messages)
        cyton.plug_in()
        heard.until_fault("stream_lost", active=False)
        heard.until_count(heard.count + 250)
        assert heard.faults == [("stream_lost", True), ("stream_lost", False)]
    sent, timed = packet_numbers(heard)
    np.testing.assert_allclose(timed, sent, atol=25)
    assert len(heard.gaps) == 1
    assert messages == ["The cyton sends nothing; trying to connect again.", "The cyton is back."]
    assert cyton.heard.count(b"x1060110X") == 2


@pytest.mark.slow
def test_a_crown_given_an_address_that_its_driver_ignores_returns_as_another_sender(crowns):
    with acquired("crown", port=f"127.0.0.1:{crowns.port}") as (heard, messages):
        heard.until_count(50)
        crowns.switched_on = {}
        wait_until(lambda: messages)
        crowns.switched_on = {"second": 2}
        heard.until_fault("sender_changed")
    assert any("--set serial_number=" in note for note in heard.of(Segment)[0].description.notes)
    assert "It may be another one" in messages[-1]


def test_a_crown_named_as_the_note_says_is_not_mixed_with_another(crowns):
    crowns.switched_on = {"first": 1, "second": 2}
    with acquired("crown", fields=[f"ip_port={crowns.port}", "serial_number=second"]) as (heard, _):
        heard.until_count(50)
    assert set(heard.samples.flat) == {2}
    assert not any("another person" in note for note in heard.description.notes)


@needs_a_terminal
@pytest.mark.parametrize(
    ("board", "command", "rate_hz"),
    [("cyton-daisy", "~6", 125), ("cyton-daisy", "~4", 125), ("cyton", "~5", 250)],
)
def test_a_rate_command_leaves_the_rate_that_the_radio_carries(tmp_path, board, command, rate_hz):
    with Cyton(tmp_path / "dongle") as cyton:
        done = run_eegmon("acquire", board, "--port", cyton.port, "--send", command, *BRIEFLY)
    assert command.encode() in cyton.heard
    assert f"channels at {rate_hz} Hz" in done.stdout
    assert f"carries only {rate_hz} Hz" in done.stderr


@needs_a_terminal
def test_a_command_and_a_reply_need_not_be_text(tmp_path):
    with (
        Cyton(tmp_path / "dongle", answers={b"\x07": b"Channel \xf0\xff$$$"}) as cyton,
        acquired("cyton", [os.fsdecode(b"\xf0\x07"), "?"], port=str(cyton.port)) as (heard, _),
    ):
        heard.until_count(50)
    assert b"\xf0\x07?" in cyton.heard


@needs_a_terminal
def test_a_ganglion_is_searched_for_when_only_its_dongle_is_named(tmp_path):
    start_scanning = b"\x00\x01\x06\x02"  # The header of gap_discover, in the dongle's BGAPI.
    with Cyton(tmp_path / "dongle") as dongle:
        run_eegmon("acquire", "ganglion", "--port", dongle.port, "--set", "timeout=1", status=1)
        wait_until(lambda: start_scanning in dongle.heard)


@needs_a_terminal
def test_a_dongle_whose_board_is_off_says_so(tmp_path):
    with Cyton(tmp_path / "dongle", switched_on=False) as cyton:
        done = run_eegmon("acquire", "cyton", "--port", cyton.port, status=1)
    assert "switch it on" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "remedy"),
    [
        (["cytron"], 2, "did you mean cyton?"),
        (["cyton"], 2, "give --port"),
        (["cyton", "--port", "./absent"], 1, "plug it in"),
        (["cyton-wifi", "--port", "127.0.0.1"], 2, "give --network"),
        (["playback"], 2, "--playback"),
    ],
)
def test_a_wrong_call_gets_one_sentence_with_the_remedy(arguments, status, remedy):
    [sentence] = run_eegmon("acquire", *arguments, status=status).stderr.splitlines()
    assert remedy in sentence
