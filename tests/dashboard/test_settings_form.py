import pytest
from PySide6.QtWidgets import QLabel, QWidget

from dashboard.settings_form import SettingsForm
from dashboard.theme import THEMES
from eegmon import Settings
from eegmon.desk.settings_store import SettingsFile
from eegmon.settings_file import commented_toml


@pytest.fixture
def store():
    return SettingsFile()


@pytest.fixture
def form_of(qtbot, store):
    qtbot.addWidget(parent := QWidget())

    def make(**values):
        form = SettingsForm(parent, store, THEMES["dark"])
        form.show()
        for key, text in values.items():
            form.editors[key.replace("__", ".")].write(text)
        return form

    return make


def test_every_setting_has_an_editor_and_its_description(form_of):
    def keys(table, prefix=""):
        for name, value in table.items():
            yield from (
                keys(value, f"{prefix}{name}.") if isinstance(value, dict) else [prefix + name]
            )

    form = form_of()
    assert set(form.editors) == set(keys(Settings().model_dump())) - {"format"}
    assert "The lower edge of the band-pass." in [each.text() for each in form.findChildren(QLabel)]


def test_an_untouched_form_saves_what_the_command_prints(form_of, store):
    form_of().accept()
    assert store.path.read_text(encoding="utf-8") == commented_toml(Settings())


def test_each_kind_of_value_is_saved_and_shown_again(form_of, store):
    typed = {
        "processors": "quality, seizure",
        "filters__low_hz": "0,5",
        "filters__mains_hz": "60",
        "input__time_of_day": "false",
        "input__stream": "2",
        "input__columns": '["time", "Fp1"]',
        "findings__alarms": "",
        "trends__limits__aeeg_below_uv": "5",
        "connectivity__band_edges_hz": "1, 4, 8, 12.5, 30, 40",
        "seizure_labels__seizure": 'Perte d’attention, "Crise, focale"',
    }
    form_of(**typed).accept()
    expected = Settings(
        processors=["quality", "seizure"],
        filters={"low_hz": 0.5, "mains_hz": 60},
        input={"time_of_day": False, "stream": "2", "columns": ["time", "Fp1"]},
        findings={"alarms": []},
        trends={"limits": {"aeeg_below_uv": 5}},
        connectivity={"band_edges_hz": [1, 4, 8, 12.5, 30, 40]},
        seizure_labels={"seizure": ["Perte d’attention", "Crise, focale"]},
    ).model_dump()
    assert Settings.load(store.path).model_dump() == expected
    form_of().accept()
    assert Settings.load(store.path).model_dump() == expected


@pytest.mark.parametrize(
    ("typed", "said", "page"),
    [
        ({"mvar__window_s": "long"}, "mvar.window_s = 'long'", "MVAR"),
        ({"filters__high_hz": "1,500"}, "filters.high_hz = '1,500'", "Filters"),
        ({"filters__low_hz": "50"}, "below high_hz", "Filters"),
        ({"processors": "siezure"}, "did you mean seizure", None),
        ({"seizure__model": "absent.json"}, "absent.json", None),
    ],
)
def test_a_wrong_value_is_named_and_nothing_is_saved(form_of, store, typed, said, page):
    form = form_of(**typed)
    form.accept()
    assert said in form.problem.text()
    assert page in (None, form.contents.currentItem().text(0))
    assert form.isVisible()
    assert not store.path.exists()


def test_another_file_is_taken_only_if_it_holds_settings(form_of, store, tmp_path):
    (wrong := tmp_path / "wrong.toml").write_text("[filters]\nlow_hs = 2")
    (right := tmp_path / "right.toml").write_text("[filters]\nlow_hz = 2")
    form = form_of()
    form.use_file(wrong)
    assert "did you mean low_hz" in form.problem.text()
    form.use_file(right)
    assert (form.editors["filters.low_hz"].read(), store.path) == ("2.0", right)
    right.unlink()
    assert "The form shows the defaults" in form_of().problem.text()
