import codecs
import os
from pathlib import Path

import pytest

from processors.model_file import read_model
from replay.text import read_text
from streamer.decoding import Decoder
from streamer.errors import EegmonError

TEXT = "file\tsubject\nmüller – 1.edf\tJosé\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        *((b"", name) for name in ("utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32")),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_the_text_is_the_same_however_it_was_saved(tmp_path, mark, encoding, line_end):
    path = tmp_path / "table.tsv"
    path.write_bytes(mark + TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("content", "cause"), [(b"PK\x03\x04...", "save it as CSV"), (b"\1\0\0\2", "not a text file")]
)
def test_what_is_not_text_is_named(tmp_path, content, cause):
    path = tmp_path / "table.csv"
    path.write_bytes(content)
    with pytest.raises(EegmonError, match=cause):
        read_text(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text", ["não", "µV", "Crise é", "Réveil", "é", "°C", "5 €", "±5 µV", "ÄÖÜ"]
)
def test_a_few_western_letters_are_read_with_a_note_unless_unicode(text, encoding):
    decoder = Decoder()
    assert decoder.decode(text.encode(encoding)) == text
    assert ["--encoding" in note for note in decoder.notes] == [True] * (encoding == "cp1252")


@pytest.mark.parametrize(
    ("saved", "given"),
    [("cp1251", "cp1251"), ("utf-16-le", "utf-16-le"), ("utf-8", "cp1251"), ("utf-16", "cp1251")],
)
def test_a_given_encoding_reads_its_own_text_and_says_if_it_leaves_unicode_alone(
    tmp_path, saved, given
):
    (tmp_path / "a.tsv").write_bytes("onset Приступ".encode(saved))
    decoder = Decoder(given)
    assert read_text(tmp_path / "a.tsv", decoder) == "onset Приступ"
    assert ["valid Unicode" in note for note in decoder.notes] == [True] * (saved != given)


def test_the_null_device_is_an_empty_text():
    assert read_text(Path(os.devnull)) == ""


def test_utf_16_without_its_mark_is_named(tmp_path):
    (tmp_path / "a.tsv").write_bytes(TEXT.encode("utf-16-le"))
    with pytest.raises(EegmonError, match="UTF-16 without a byte-order mark"):
        read_text(tmp_path / "a.tsv")


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "a.tsv").write_text("onset", "utf-8")
    assert read_text(Path("~/a.tsv")) == "onset"


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="Windows has no such devices and pipes")
@pytest.mark.parametrize("read", [read_text, lambda path: read_model(path, "seizure", 1, dict)])
def test_a_device_and_a_pipe_without_a_writer_are_named(tmp_path, read):
    with pytest.raises(EegmonError, match="is a device"):
        read(Path("/dev/zero"))
    os.mkfifo(tmp_path / "model.json")
    with pytest.raises(EegmonError, match="is a pipe"):
        read(tmp_path / "model.json")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="Windows has no paths for its descriptors")
def test_what_a_shell_pipes_in_is_read():
    reading, writing = os.pipe()
    with os.fdopen(reading):
        with os.fdopen(writing, "w") as pipe:
            pipe.write("[input]")
        assert read_text(Path(f"/dev/fd/{reading}")) == "[input]"


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(EegmonError, match=r"absent\.toml \(No such file"):
        read_text(tmp_path / "absent.toml")
