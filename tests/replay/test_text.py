import codecs

import pytest

from replay.text import read_text
from streamer.errors import EegmonError

TEXT = "file\tsubject\nmüller – 1.edf\tJosé\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        *((b"", name) for name in ("utf-8", "utf-8-sig", "cp1252", "utf-32")),
        *((b"", name) for name in ("utf-16", "utf-16-le", "utf-16-be")),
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


def test_one_legacy_byte_does_not_spoil_the_rest(tmp_path):
    path = tmp_path / "table.tsv"
    path.write_bytes(TEXT.encode() + "5 €".encode("cp1252"))
    assert read_text(path) == TEXT + "5 €"


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(EegmonError, match=r"absent\.toml \(No such file"):
        read_text(tmp_path / "absent.toml")
