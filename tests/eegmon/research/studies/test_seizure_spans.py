import numpy as np
import pytest
from PIL import Image

from eegmon.research.studies.output import file_names
from eegmon.research.studies.seizure_spans import study_spans
from replay.seizures.spans import Span
from streamer.errors import EegmonError
from tests.eegmon.report.runs import with_rhythm
from tests.eegmon.research.studies.jobs import job
from tests.replay.formats.edf_files import write_edf
from tests.support import noise, sine

KINDS = ("traces", "spectrum", "spectrogram", "scalogram")


def view_of(findings):
    return next(iter(findings.figures.values())).args[1]


def test_each_labelled_seizure_gets_the_four_figures(tmp_path):
    marks = [(0, 8, "seizure"), (40, 20, "seizure")]
    path = write_edf(tmp_path / "a.edf", with_rhythm(2, 60, (40, 60)), annotations=marks)
    findings = study_spans(job(path), None)
    assert [*findings.figures] == [f"a-{at}s-{kind}" for at in (0, 40) for kind in KINDS]
    first, second = findings.tables["spans"].rows
    assert first["rise_db"] is None
    # The sine's 5000 µV², over the mean of two channels' 100 µV² in a tenth of their band.
    assert second["rise_db"] == pytest.approx(30, abs=1)


def test_a_span_is_drawn_whole_and_its_rhythm_lies_where_it_was_planted(tmp_path):
    x = with_rhythm(2, 300, (50, 250)) + sine(50, 300, amplitude=30)
    findings = study_spans(job(write_edf(tmp_path / "a.edf", x)), Span(50, 250))
    view = view_of(findings)
    assert view.span_s == (30, 265)
    assert view.traces().deflections.shape == (2, 210 * 250)
    assert "a 50 Hz notch and a 60 Hz low-pass" in view.signal_caption
    for hz, span_s, values in (view.spectrogram(), view.scalogram(500)):
        row = values.mean(axis=1).argmax()
        strong = np.linspace(*span_s, values.shape[1])[values[row] > values[row].max() * 0.7]
        assert (hz[row], *strong[[0, -1]]) == pytest.approx((6, 50, 250), abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "samples", [np.zeros((2, 2500)), noise(1, 4), noise(3, 10) - noise(3, 10).mean(axis=0)]
)
def test_an_awkward_recording_is_still_drawn(tmp_path, samples):
    path = write_edf(tmp_path / "$a^$.edf", samples)
    study_spans(job(path), Span(1, 500)).write(tmp_path / "out")
    for kind in KINDS:
        with Image.open(tmp_path / f"out/a-1s-{kind}.png") as figure:
            assert np.asarray(figure).std() > 10


@pytest.mark.parametrize(
    ("span", "cause"), [(None, "or give --start and --duration"), (Span(30, 40), "lasts 10 s")]
)
def test_without_a_span_to_draw_it_says_what_to_give(tmp_path, span, cause):
    with pytest.raises(EegmonError, match=cause):
        study_spans(job(write_edf(tmp_path / "a.edf", noise(1, 10))), span)


def test_recordings_names_become_file_names_that_stay_inside_and_apart():
    assert file_names(["../a b.edf", "c:\\d.bdf"]) == ["a_b", "c_d"]
    assert file_names(["a.edf", "A.bdf"]) == ["1-a", "2-A"]
