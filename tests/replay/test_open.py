from pathlib import Path

import numpy as np
import pytest

from replay.finding import find_file, search
from replay.open import open_recording
from replay.recorder.sink import Recorder
from streamer.errors import EegmonError
from streamer.values import Marker
from tests.replay.formats.edf_files import write_edf
from tests.support import in_memory, noise


def streamed(recording):
    return tuple(event for event in recording.events() if isinstance(event, Marker))


def test_an_inherited_events_table_adds_its_markers_to_the_files_own(tmp_path):
    path = tmp_path / "sub-01" / "eeg" / "sub-01_task-faces_eeg.edf"
    write_edf(path, noise(2, 5), annotations=[(1, None, "face"), (3, None, "blink")])
    table = "onset\tduration\ttrial_type\n1.0\t0.3\tface\n2.0\t0.3\thouse\n"
    (tmp_path / "task-faces_events.tsv").write_text(table)
    recording = open_recording(path)
    expected = (Marker(1, "face", 0.3), Marker(2, "house", 0.3), Marker(3, "blink"))
    assert recording.markers == streamed(recording) == expected
    assert recording.annotations == (Marker(1, "face"), Marker(3, "blink"))


def test_a_faulty_events_table_costs_only_its_markers(tmp_path):
    path = write_edf(tmp_path / "x.edf", noise(2, 5))
    (tmp_path / "x_events.tsv").write_text("onset\tduration\nsoon\t1\n")
    recording = open_recording(path)
    np.testing.assert_allclose(recording.read(), noise(2, 5), atol=0.02)
    assert "events beside the recording are left out" in recording.description.notes[0]
    assert next(recording.events()).description is recording.description


def test_the_table_of_channels_gives_types_and_bad_channels(tmp_path):
    path = write_edf(tmp_path / "x_eeg.edf", noise(4, 2), labels=["F3", "F4", "O1", "X1"])
    rows = ["name\ttype\tstatus", "F3\tEEG\tgood", "F4\tEEG\tgood", "O1\tEEG\tbad", "X1\tECG\tgood"]
    (tmp_path / "x_channels.tsv").write_text("\n".join(rows))
    kinds = [channel.kind for channel in open_recording(path).description.channels]
    assert kinds == ["eeg", "eeg", "bad", "ecg"]


def test_a_recorded_replay_has_each_marker_once(tmp_path):
    line = np.zeros((1, 1250))
    line[0, 500:510] = 7
    samples = np.vstack([noise(1, 5), line])
    played = in_memory(samples, 250, ["Cz", "Trigger"], markers=[Marker(1, "face", 0.3)])
    recorder = Recorder(tmp_path)
    for event in played.events():
        recorder.handle(event)
    recorder.close()
    (tmp_path / "events.tsv").write_text("onset\tduration\teventType\n0\t5\tsz\n")
    for path in (tmp_path, tmp_path / "eeg-0001.bdf"):
        recording = open_recording(path)
        assert recording.markers == streamed(recording) == (Marker(1, "face", 0.3), Marker(2, "7"))


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    path = write_edf(tmp_path / "data" / "x.edf", noise(2, 2))
    assert open_recording("~/data/x.edf").duration_s == 2
    assert search([Path("~/data")]).recordings == [path]
    assert find_file(Path("elsewhere"), "~/data/X.edf") == path


@pytest.fixture(params=["link", "link as text", "pointer", "lfs"])
def leave_unfetched(request):
    """Provide a function that makes a file as a fresh clone has it, and returns the remedy."""
    key = "MD5E-s21760--0123456789abcdef.edf"
    target = f"../.git/annex/objects/Xk/2f/{key}/{key}"
    texts = {
        "link as text": target,
        "pointer": f"/annex/objects/{key}\n",
        "lfs": "version https://git-lfs.github.com/spec/v1\noid sha256:01\nsize 21760\n",
    }

    def leave(path):
        if request.param in texts:
            path.write_text(texts[request.param])
        else:
            try:
                path.symlink_to(target)
            except OSError:
                pytest.skip("no right to make links")
        return "never fetched.*" + ("git lfs pull" if request.param == "lfs" else "datalad get")

    return leave


@pytest.mark.parametrize(
    ("given", "unfetched"), [("x.edf", "x.edf"), ("x.vhdr", "x.eeg"), ("x.set", "x.fdt")]
)
def test_content_that_was_never_fetched_is_named(tmp_path, leave_unfetched, given, unfetched):
    if given != unfetched:
        (tmp_path / given).write_text("A header")
    remedy = leave_unfetched(tmp_path / unfetched)
    (found,) = search([tmp_path]).recordings
    with pytest.raises(EegmonError, match=f"{unfetched} .*{remedy}"):
        open_recording(found)


def test_a_folder_names_unfetched_files_that_only_their_content_could_tell(
    tmp_path, leave_unfetched
):
    remedy = leave_unfetched(tmp_path / "x.rec")
    with pytest.raises(EegmonError, match=remedy):
        search([tmp_path])


@pytest.mark.parametrize("prefix", ["", "p01_"])
def test_neuracles_file_of_events_is_a_part_of_its_recording(tmp_path, prefix):
    for name in ("data.bdf", "evt.bdf"):
        (tmp_path / f"{prefix}{name}").touch()
    assert search([tmp_path]).recordings == [tmp_path / f"{prefix}data.bdf"]


def test_a_header_with_an_impossible_rate_is_named(tmp_path):
    path = write_edf(tmp_path / "x.edf", noise(2, 2))
    content = path.read_bytes()
    path.write_bytes(content[:244] + b"250000  " + content[252:])
    with pytest.raises(EegmonError, match=r"rate of 0\.001 Hz.*header"):
        open_recording(path)
