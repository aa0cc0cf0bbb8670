import numpy as np
import pytest

from replay.numbers import decimal_marks, parse_number, parse_numbers
from replay.open import open_recording
from replay.table import read_table
from streamer.errors import EegmonError

SPELLINGS = {
    "\u221212.5": -12.5,
    "\u221212,5": -12.5,
    "+.5": 0.5,
    "1,5E\u22123": 0.0015,
    "1.234,5": 1234.5,
    "1,234.5": 1234.5,
    "1\u202f234,5": 1234.5,
    "1\u2019234.5": 1234.5,
    "'12.5": 12.5,
}


@pytest.mark.parametrize(("text", "value"), SPELLINGS.items())
def test_a_number_is_the_same_among_samples_and_among_events(tmp_path, text, value):
    (tmp_path / "x.tsv").write_text(f"Cz\tPz\n{text}\t3\n{text}\t3\n", "utf-8")
    table = read_table(tmp_path / "x.tsv", {"cz": ["cz"]})
    assert table.number(table.rows[0], "cz") == value
    assert open_recording(tmp_path / "x.tsv", rate_hz=250).read()[0, 0] == np.float32(value)


@pytest.mark.parametrize("text", ["", ".", "e5", "1 2", "1'30", "5'", "1.234.5", "12 s", "1:30"])
def test_other_text_is_no_number(text):
    assert parse_number(text) is None


@pytest.mark.parametrize(
    ("others", "value"), [([], 4.203), (["0,5"], 4.203), (["0.5"], 4203), (["1,234,567"], 4203)]
)
def test_the_other_cells_tell_thousands_from_decimals(others, value):
    assert parse_number("4,203", decimal_marks(others)) == value


def test_a_column_tells_missing_values_from_damaged_ones():
    values, is_damaged = parse_numbers(["0.5", "", "n/a", "#VALUE!", "1.234.567"])
    np.testing.assert_array_equal(values, [0.5, *[np.nan] * 4])
    assert is_damaged.tolist() == [False, False, False, True, True]


@pytest.mark.parametrize(
    ("text", "cause"), [("1,250", "write 1.250 or 1250"), ("1e999", "not a number")]
)
def test_a_time_in_doubt_is_refused(tmp_path, text, cause):
    (tmp_path / "x.tsv").write_text(f"onset\tduration\n{text}\t3\n")
    table = read_table(tmp_path / "x.tsv", {"onset": ["onset"]})
    with pytest.raises(EegmonError, match=cause):
        table.number(table.rows[0], "onset")
