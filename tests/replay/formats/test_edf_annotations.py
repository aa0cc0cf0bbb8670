import pytest

from replay.open import open_recording
from streamer.errors import InputError
from streamer.values import Gap, Marker
from tests.replay.formats.edf_files import write_edf, write_lists
from tests.support import noise


def timed(times_s):
    return [b"+%g\x14\x14" % time_s for time_s in times_s]


def notes_of(recording):
    return " ".join(recording.description.notes)


def test_nihon_kohdens_lists_that_run_together_are_parted(tmp_path):
    lists = [
        b"+0.000000\x14\x14+0.750000\x14eyes closed\x14+1.5\x152\x14HV\x14deep\x14",
        b"+1.000000\x14\x14\0+1.8\x14+5\x14points\x14+0.5\x14",
    ]
    assert open_recording(write_lists(tmp_path / "x.edf", lists)).markers == (
        Marker(0.75, "eyes closed"),
        *(Marker(1.5, text, 2) for text in ("HV", "deep")),
        *(Marker(1.8, text) for text in ("+5", "points", "+0.5")),
    )


def test_a_jump_in_a_file_that_claims_to_be_continuous_is_a_gap(tmp_path):
    lists = timed([0, 1, 2, 63, 64, 65])
    lists[4] += b"\0+64.5\x14eyes open\x14"
    recording = open_recording(write_lists(tmp_path / "x.edf", lists))
    assert (recording.gaps, recording.duration_s) == ((Gap(3, 63),), 66)
    assert recording.markers == (Marker(64.5, "eyes open"),)
    assert "show 1 gap" in notes_of(recording)


@pytest.mark.parametrize(
    ("times_s", "is_noted"),
    [([0] * 8, True), (range(0, 16, 2), True), ([1.02 * n for n in range(8)], False)],
    ids=["standing", "leaping", "drifting"],
)
def test_a_continuous_file_with_sloppy_record_times_has_no_gaps(tmp_path, times_s, is_noted):
    recording = open_recording(write_lists(tmp_path / "x.edf", timed(times_s)))
    assert (recording.gaps, recording.duration_s) == ((), 8)
    assert ("contradict the header" in notes_of(recording)) is is_noted


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("patient’s eyes – closed", "cp1252"),
        ("Augen geöffnet", "cp1252"),
        ("yeux fermés, réveil à 3 h", "cp1252"),
        ("oczy zamknięte, błysk światła", "cp1250"),
        ("Глаза открыты", "cp1251"),
        ("開眼", "cp932"),
        ("てんかん発作、過呼吸開始", "cp932"),
    ],
)
def test_a_code_page_is_detected_and_named_as_a_guess(tmp_path, text, encoding):
    lists = [b"+0\x14\x14\0+0.5\x14%b\x14" % text.encode(encoding)]
    recording = open_recording(write_lists(tmp_path / "x.edf", lists))
    assert recording.markers == (Marker(0.5, text),)
    assert f"guessed to be {encoding}" in notes_of(recording)


def test_a_given_code_page_reads_labels_and_annotations_but_leaves_unicode_alone(tmp_path):
    lists = [b"+0\x14\x14\0+0.5\x14%b\x14%b\x14" % ("ışık".encode("cp1254"), "göz".encode())]  # noqa: RUF001
    path = write_lists(tmp_path / "x.edf", lists)
    path.write_bytes(path.read_bytes().replace(b"Fp1 ", "Başı".encode("cp1254"), 1))  # noqa: RUF001
    recording = open_recording(path, encoding="windows-1254")
    assert [marker.text for marker in recording.markers] == ["ışık", "göz"]  # noqa: RUF001
    assert recording.description.channels[0].label == "Başı"  # noqa: RUF001
    assert "guess" not in notes_of(recording)


@pytest.mark.parametrize("name", ["klingon", "base64", ""])
def test_an_unknown_code_page_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="--encoding"):
        open_recording(write_edf(tmp_path / "x.edf", noise(1, 1)), encoding=name)


@pytest.mark.parametrize("name", ["x.edf", "x.rec"])
def test_emotivs_date_in_place_of_the_version_is_passed_over(tmp_path, name):
    content = write_edf(tmp_path / "sound.edf", noise(2, 3)).read_bytes()
    (tmp_path / name).write_bytes(b"20150101" + content[8:])
    assert open_recording(tmp_path / name).read() == pytest.approx(noise(2, 3), abs=0.02)
