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


def with_annotation(path, raw):
    return write_lists(path, [b"+0\x14\x14\0+0.5\x14%b\x14" % raw])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_one_short_western_annotation_is_read_with_a_note_unless_unicode(tmp_path, encoding):
    recording = open_recording(with_annotation(tmp_path / "x.edf", "não".encode(encoding)))
    assert recording.markers == (Marker(0.5, "não"),)
    assert ("--encoding" in notes_of(recording)) is (encoding == "cp1252")


@pytest.mark.parametrize(
    ("text", "encoding"), [("Глаза открыты", "cp1251"), ("てんかん発作、過呼吸開始", "shift_jis")]
)
def test_another_code_page_is_never_guessed_but_can_be_given(tmp_path, text, encoding):
    path = with_annotation(tmp_path / "x.edf", text.encode(encoding))
    assert "--encoding" in notes_of(open_recording(path))
    assert open_recording(path, encoding=encoding).markers == (Marker(0.5, text),)


def test_a_header_in_a_code_page_does_not_spoil_annotations_in_unicode(tmp_path):
    path = with_annotation(tmp_path / "x.edf", "Crise é".encode())
    path.write_bytes(path.read_bytes().replace(b"uV ", b"\xb5V ", 1))
    recording = open_recording(path)
    assert recording.markers == (Marker(0.5, "Crise é"),)
    assert recording.description.channels[0].unit == "µV"


def test_a_given_code_page_reads_labels_and_annotations_but_leaves_unicode_alone(tmp_path):
    lists = [b"+0\x14\x14\0+0.5\x14%b\x14%b\x14" % ("ışık".encode("cp1254"), "göz".encode())]  # noqa: RUF001
    path = write_lists(tmp_path / "x.edf", lists)
    path.write_bytes(path.read_bytes().replace(b"Fp1 ", "Başı".encode("cp1254"), 1))  # noqa: RUF001
    recording = open_recording(path, encoding="windows-1254")
    assert [marker.text for marker in recording.markers] == ["ışık", "göz"]  # noqa: RUF001
    assert recording.description.channels[0].label == "Başı"  # noqa: RUF001
    assert "--encoding" not in notes_of(recording)


@pytest.mark.parametrize("name", ["klingon", "base64", ""])
def test_an_unknown_code_page_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="--encoding"):
        open_recording(write_edf(tmp_path / "x.edf", noise(1, 1)), encoding=name)


@pytest.mark.parametrize("name", ["x.edf", "x.rec"])
def test_emotivs_date_in_place_of_the_version_is_passed_over(tmp_path, name):
    content = write_edf(tmp_path / "sound.edf", noise(2, 3)).read_bytes()
    (tmp_path / name).write_bytes(b"20150101" + content[8:])
    assert open_recording(tmp_path / name).read() == pytest.approx(noise(2, 3), abs=0.02)
