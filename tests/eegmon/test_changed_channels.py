"""A recording whose channels change on the way can be seen, listed, analysed and exported whole."""

import numpy as np
import pytest

from dashboard.context import WindowContext
from dashboard.state.choices import Choices
from eegmon import analyze
from eegmon.export import export
from eegmon.recording_info import recording_facts
from eegmon.review.session import Review
from eegmon.review.sources import open_for_review
from eegmon.settings import Settings
from replay.open import open_recording
from streamer.errors import EegmonError
from tests.replay.recorder.test_recorder import record
from tests.support import noise, stream

SETTINGS = Settings().changed(processors=("quality",))
UNNAMED, NAMED, OTHERS = noise(2, 20), noise(2, 30, seed=1), noise(3, 8, 500, seed=2)


@pytest.fixture
def folder(tmp_path):
    """The electrodes are named at 20 s, and the sender returns with others at 55 s."""
    record(
        tmp_path / "run",
        *stream(UNNAMED, labels=["Ch1", "Ch2"]),
        *stream(NAMED, labels=["C3", "C4"], start_s=20),
        *stream(OTHERS, 500, ["O1", "O2", "Cz"], start_s=55),
    )
    return tmp_path / "run"


def names(description):
    return [channel.name for channel in description.channels]


def test_the_window_gets_each_part_with_its_own_channels_and_rate(folder):
    review = Review(open_for_review(folder, SETTINGS))
    parts = [(55, 63, OTHERS, "O1"), (0, 20, UNNAMED, "C3"), (20, 50, NAMED, "C3")]
    for start_s, stop_s, sent, first_name in parts:
        review.seek(stop_s)
        samples = review.feed.samples
        np.testing.assert_allclose(samples.read(start_s, stop_s), sent, atol=0.1)
        assert names(samples.description)[0] == names(review.feed.description)[0] == first_name
        assert samples.absence(start_s, stop_s) is None
    assert "channels change" in samples.absence(48, 58)


def test_scrolling_back_reaches_a_first_part_that_is_shorter_than_a_page(tmp_path, qtbot):
    record(tmp_path, *stream(OTHERS[:, :2000], 500), *stream(NAMED, start_s=5))
    review = Review(open_for_review(tmp_path, SETTINGS), start_s=20)
    context = WindowContext(review.feed, review, Choices(), review)
    for _ in range(2):
        context.scroll(-10)
    assert review.feed.description.rate_hz == 500


def test_a_whole_export_goes_on_in_a_second_file_and_says_so(folder, tmp_path):
    clip, _ = export(folder, tmp_path / "clip.bdf", 0.0, None, SETTINGS)
    first, second = (open_recording(tmp_path / name) for name in ("clip.bdf", "clip-2.bdf"))
    np.testing.assert_allclose(first.read(), np.hstack([UNNAMED, NAMED]), atol=0.1)
    np.testing.assert_allclose(second.read(), OTHERS, atol=0.1)
    assert names(second.description) == ["O1", "O2", "Cz"]
    assert "from 0:00:55, so the next 8 s are in clip-2.bdf" in clip.notes[0]


@pytest.mark.parametrize(
    ("start_s", "sent"), [(2, UNNAMED[:, 500:1500]), (56, OTHERS[:, 500:2500])]
)
def test_the_window_exports_a_span_of_a_shorter_part(folder, tmp_path, start_s, sent):
    review = Review(open_for_review(folder, SETTINGS))
    assert review.clip_writer(tmp_path / "clip.bdf", start_s, start_s + 4)() == ()
    np.testing.assert_allclose(open_recording(tmp_path / "clip.bdf").read(), sent, atol=0.1)


def test_no_file_of_an_export_is_written_if_one_would_be_overwritten(folder, tmp_path):
    (tmp_path / "clip-2.edf").touch()
    with pytest.raises(EegmonError, match=r"clip-2\.edf exists"):
        export(folder, tmp_path / "clip.edf", 0.0, None, SETTINGS)
    assert not (tmp_path / "clip.edf").exists()


def test_info_lists_each_part(folder):
    facts = recording_facts(open_recording(folder), SETTINGS, stats=False)
    assert facts["layouts"] == [
        {"start_s": 0, "end_s": 50, "rate_hz": 250, "channels": ["C3", "C4"]},
        {"start_s": 55, "end_s": 63, "rate_hz": 500, "channels": ["O1", "O2", "Cz"]},
    ]


def test_an_analysis_takes_every_sample_and_notes_the_changes(folder, tmp_path):
    results = analyze(folder, out=tmp_path / "again", only=["quality"], report=False)
    assert results.samples == sum(part.shape[1] for part in (UNNAMED, NAMED, OTHERS))
    notes = " ".join(results.summary["source"]["notes"])
    assert "named at 0:00:20" in notes
    assert "3 channels at 500 Hz from 0:00:55" in notes


def test_review_and_export_name_a_damaged_file_of_a_result_folder(folder, tmp_path):
    results = analyze(folder, out=tmp_path / "again", only=["quality"], report=False).folder
    for path in folder.iterdir():
        path.rename(results / path.name)
    (results / "eeg-0002.bdf").write_bytes(b"")
    shown = open_for_review(results, SETTINGS).past.history.notes
    assert any("eeg-0002.bdf" in note.message for note in shown)
    assert "eeg-0002.bdf" in export(results, tmp_path / "clip.edf", 0.0, 5, SETTINGS)[0].notes[0]
