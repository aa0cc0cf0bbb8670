import pytest
import typer

from eegmon import EegmonError, Settings
from eegmon.cli.app import app
from eegmon.pipelines import build_processors
from eegmon.settings import model_kind
from tests.support import run_eegmon

CLEAN = '[input]\nunit = "µV"\n[filters]\nlow_hz = 0.5\nmains_hz = 60\n'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "settings.toml").write_bytes(text.encode(encoding))
        return Settings.load(tmp_path / "settings.toml")

    return load


def test_the_printed_defaults_read_back_as_the_defaults(load):
    printed = run_eegmon("settings").stdout
    assert "# The lower edge of the band-pass.\nlow_hz = 1.0" in printed
    assert load(printed).model_dump() == Settings().model_dump()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN, "utf-16"),
        (CLEAN, "cp1252"),
        (CLEAN.replace("\n", "\r\n\r\n"), "utf-8"),
        (CLEAN.replace("0.5", "0,5"), "utf-8"),
        (CLEAN.replace("[filters]\nlow_hz", "[Filters]\nLOW_HZ"), "utf-8"),
        (CLEAN.replace('"µV"', "“µV”"), "utf-8"),
        ("Settings of ward 3\n\n" + CLEAN, "utf-8"),
        ("Filters for Bob's “ward”: 3\n```toml\n" + CLEAN + "```", "utf-8"),
    ],
)
def test_a_file_means_the_same_however_it_was_saved(load, text, encoding):
    settings = load(text, encoding)
    assert (settings.input.unit, settings.filters.low_hz, settings.filters.mains_hz) == (
        "µV",
        0.5,
        60,
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[filters]\nlow_hs = 2", "did you mean low_hz"),
        ("[filtres]\nlow_hz = 2", "did you mean filters"),
        ("mains_hz = 50", r"mains_hz under \[filters\]"),
        ("[filters]\nlow_hz = -1", "filters.low_hz = -1"),
        ("[filters]\nlow_hz = nan", "finite"),
        ("[filters]\nlow_hz = 50", "below high_hz"),
        ("[filters]\nmains_hz = 55", "50 or 60"),
        ("[filters]\nlow_hz = 1\nLow_Hz = 2", "twice"),
        ("[filters]\nhigh_hz = 1,500", "line 2"),
        ('[input]\nunit = "uV."', "input.unit = 'uV.' will not do"),
        ('[input]\nunit = ""', "input.unit = '' will not do"),
        ('[input]\nencoding = "hex"', "input.encoding"),
        ('[input]\nboard = "cytn"', "input.board.*did you mean cyton"),
        ("[input]\nrate_hz = 0", "input.rate_hz"),
        ("[input]\nlabels = []", "input.labels"),
        ('[seizure_labels]\nstart = ["On"]\nnone = ["on"]', "'on' has two readings"),
        ("low_hz: 2", "not valid TOML"),
        ("processors: seizure\n[filters]", "not valid TOML.*line 1"),
        ("Ward 3\nProcessors seizure\n[filters]", "not valid TOML.*line 2"),
        ("procesors: seizure\n[filters]", "not valid TOML.*line 1"),
        ("Mains Hz: 50\n[filters]", "not valid TOML.*line 1"),
        ("format = 2\nfuture = 1", "newer eegmon"),
    ],
)
def test_a_wrong_file_gets_the_cause(load, text, said):
    with pytest.raises(EegmonError, match=said):
        load(text)


@pytest.mark.parametrize(
    ("typed", "label"),
    [
        ('"Perte d’attention"', "Perte d’attention"),
        ("“Perte d’attention”", "Perte d’attention"),
        ("\u2018Perte d’attention’", "Perte d’attention"),
        ("\u2018Perte d'attention’", "Perte d'attention"),
        ('"Crise”', "Crise"),
        ('„Anfall "links" 2“', 'Anfall "links" 2'),
        ('"“Absence”, # 2"', "“Absence”, # 2"),
        ("'−5\u00a0µV\u2028'", "−5\u00a0µV\u2028"),
        ('"""a\nb = 0,5\nc = TRUE\n```\n"""', "a\nb = 0,5\nc = TRUE\n```\n"),
    ],
)
def test_nothing_changes_inside_a_string(load, typed, label):
    text = f"[filters]\nlow_hz\u00a0= 0,5 # Bob's\n[seizure_labels]\nseizure = [{typed}, “b”]"
    settings = load(text)
    assert (settings.seizure_labels.seizure, settings.filters.low_hz) == ((label, "b"), 0.5)


def test_a_list_may_be_written_as_its_option_is(load):
    settings = load('processors = "seizure, quality"\n[input]\nlabels = "cyton"')
    assert (settings.processors, settings.input.labels) == (("seizure", "quality"), ("cyton",))


def test_no_command_has_two_options_of_one_name():
    waiting = [typer.main.get_command(app)]
    for command in waiting:
        waiting += getattr(command, "commands", {}).values()
        flags = [flag for parameter in command.params for flag in parameter.opts]
        assert len(flags) == len(set(flags)), command.name


def test_an_option_overrules_the_file_and_leaves_its_other_keys(load):
    filters = load(CLEAN).changed(filters={"mains_hz": 50, "high_hz": None}).filters
    assert (filters.low_hz, filters.high_hz, filters.mains_hz) == (0.5, 45, 50)


def test_a_misspelt_processor_names_the_nearest():
    with pytest.raises(EegmonError, match="did you mean seizure"):
        build_processors(Settings(processors=["siezure"]))


@pytest.mark.parametrize("text", ["", "[1]", '{"kind": "sleep"}', '{"kind": "seizure"'])
def test_a_file_that_is_no_model_is_refused(tmp_path, text):
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(EegmonError, match="is no model"):
        model_kind(tmp_path / "model.json")
