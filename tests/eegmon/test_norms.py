import json
import shutil
from pathlib import Path

import pytest
from scipy import signal

import eegmon
from eegmon.norms import NormsLibrary
from eegmon.results.reading import one_line
from processors.depression.norms import named_set, norms_folder, stored_sets
from replay.simulator import SimulatedPatient
from streamer.errors import EegmonError
from tests.replay.formats.edf_files import write_edf
from tests.support import TEN_TWENTY, read_summary

RELEASED = Path(__file__).parents[1] / "released" / "0ebc582"
RATE = 256
CYTON = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"]


def site_eeg(number, beta=1):
    """40 s of a simulated person at a lab with a Cyton, whose amplifier adds beta."""
    band = signal.butter(2, [13, 20], "bandpass", fs=RATE, output="sos")
    x = SimulatedPatient(seed=number).read(0, 40)[[TEN_TWENTY.index(name) for name in CYTON]]
    return x + beta * signal.sosfiltfilt(band, x)


def write_people(folder, numbers):
    for number in numbers:
        write_edf(folder / f"Smith{number}.edf", site_eeg(number), RATE, CYTON)
    return folder


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    write_people(folder / "healthy", range(10))
    write_edf(folder / "new.edf", site_eeg(10), RATE, CYTON)
    write_edf(folder / "patient.edf", site_eeg(11, beta=3), RATE, CYTON)
    write_edf(folder / "faster.edf", signal.resample_poly(site_eeg(10), 2, 1, axis=1), 512, CYTON)
    write_edf(folder / "relabelled.edf", site_eeg(10), RATE, [f"EEG {name}-Ref" for name in CYTON])
    write_edf(folder / "cap.edf", SimulatedPatient().read(0, 40), RATE)
    return folder


@pytest.fixture
def library():
    return NormsLibrary(eegmon.Settings())


@pytest.fixture
def ready(library, site):
    """The library, with a set of ten people that is switched on."""
    add(library, site / "healthy")
    library.use("EEG Lab", True)
    return library


def add(library, *paths, name="EEG Lab"):
    return list(library.add_from(name, paths))


def analysed(path, out=None, **depression):
    return eegmon.analyze(path, out=out, settings={"depression": depression}, only=["depression"])


def people():
    return sum(len(norms.people) for norms in stored_sets()[0].values())


def test_a_set_in_use_lowers_the_sites_healthy_people_and_not_its_patient(ready, site):
    before = analysed(site / "new.edf", norms="off").depression
    after, patient = (analysed(site / name).depression for name in ("new.edf", "patient.edf"))
    assert (before.calibrated, before.norms) == (False, None)
    assert (after.calibrated, after.norms, after.controls) == (True, "EEG Lab", 10)
    assert after.probability < 0.5 < min(before.probability, patient.probability)
    assert patient.controls_below == 10


def test_the_sets_name_is_in_the_results_and_the_report(ready, site, tmp_path):
    results = analysed(site / "new.edf", tmp_path / "out")
    assert [*results.rows("depression")][-1]["norms"] == "EEG Lab"
    assert "in the norms “EEG Lab”" in one_line(results)
    assert "in the norms “EEG Lab”" in (results.folder / "report.html").read_text(encoding="utf-8")


def test_a_set_is_used_only_from_ten_people_on_and_once_it_is_switched_on(ready, site):
    ready.use("eeg lab", False)
    assert analysed(site / "new.edf").depression.norms is None
    assert analysed(site / "new.edf", norms="eeg lab").depression.norms == "EEG Lab"
    ready.use("EEG Lab", True)
    ready.remove_last("EEG Lab")
    assert analysed(site / "new.edf").depression.norms is None
    with pytest.raises(EegmonError, match="9 of the 10"):
        named_set("EEG Lab")
    with pytest.raises(EegmonError, match=r"no norms named “Lab”.*“EEG Lab”"):
        analysed(site / "new.edf", norms="Lab")


def test_other_equipment_never_gets_a_set_in_silence(ready, site):
    for name in ("faster.edf", "relabelled.edf", "cap.edf"):
        assert not analysed(site / name).depression.calibrated
        assert "needs a set of its own" in add(ready, site / name)[0]
    filtered = eegmon.analyze(site / "new.edf", settings={"filters": {"high_hz": 30}})
    assert not filtered.depression.calibrated
    assert not analysed(site / "new.edf", model=RELEASED / "depression-model.json").depression.norms
    named = analysed(site / "faster.edf", norms="EEG Lab")
    assert "“EEG Lab”, made with other equipment" in one_line(named)
    assert "standard layout" in analysed(site / "cap.edf", norms="EEG Lab").depression.reason


def test_one_set_is_in_use_for_a_device(ready, site):
    add(ready, site / "healthy", name="Students")
    ready.use("Students", True)
    assert analysed(site / "new.edf").depression.norms == "Students"
    assert not named_set("EEG Lab").in_use


def test_a_result_folder_is_added_without_its_recording_and_nobody_twice(library, tmp_path):
    path = write_people(tmp_path, [0]) / "Smith0.edf"
    folder = analysed(path, tmp_path / "out").folder
    path.unlink()
    assert "added" in add(library, folder)[0]
    write_edf(tmp_path / "longer.bdf", [[*row, *row] for row in site_eeg(0)], RATE, CYTON)
    for again in (folder / "summary.json", tmp_path / "longer.bdf"):
        assert "already in the set" in add(library, again)[0]
    assert people() == 1


def test_a_table_or_a_bids_name_says_who_is_who_and_who_is_healthy(library, site, tmp_path):
    folder = shutil.copytree(site / "healthy", tmp_path / "listed")
    rows = "file,subject,label\nSmith0.edf,A,healthy\nSmith1.edf,A,healthy\nSmith2.edf,B,MDD\n"
    (folder / "records.csv").write_text(rows, encoding="utf-8")
    assert "Smith2.edf: left out. Its table labels it mdd." in add(library, folder)
    assert people() == 1
    runs = [shutil.copy(folder / f"Smith{n}.edf", tmp_path / f"sub-7_run-{n}.edf") for n in (3, 4)]
    add(library, *runs)
    assert "already" in add(library, folder / "Smith4.edf")[0]
    assert people() == 2


def test_what_has_no_score_is_left_out_with_its_reason(library, site, tmp_path):
    write_edf(tmp_path / "flat.edf", 0.05 * site_eeg(0), RATE, CYTON)
    write_edf(tmp_path / "short.edf", site_eeg(0)[:, : 5 * RATE], RATE, CYTON)
    (tmp_path / "broken.edf").write_bytes(b"0" * 300)
    broken, flat, short, good = add(library, *sorted(tmp_path.glob("*.edf")), site / "new.edf")
    assert broken.startswith("broken.edf: left out.")
    assert "suppression" in flat
    assert "too short" in short
    assert (good, people()) == ("new.edf: added as one person.", 1)


def test_an_older_result_folder_is_measured_from_its_recording(library, site, tmp_path):
    folder = analysed(site / "new.edf", tmp_path / "out").folder
    summary = read_summary(folder)
    del summary["depression"]["measurement"]
    (folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    assert add(library, folder) == ["out: added as one person."]


def test_a_set_holds_no_name_of_a_person_or_a_file(ready):
    (path,) = stored_sets()[0]
    assert "smith" not in path.read_text(encoding="utf-8").casefold()


@pytest.mark.parametrize(
    ("change", "cause"), [({"format": 2}, "newer"), ({"people": 1}, "damaged")]
)
def test_a_set_that_cannot_be_read_is_named_and_left_alone(library, site, change, cause):
    add(library, site / "new.edf")
    (path,) = stored_sets()[0]
    spoilt = json.dumps(json.loads(path.read_bytes()) | change)
    path.write_text(spoilt, encoding="utf-8")
    with pytest.raises(EegmonError, match=cause):
        named_set("EEG Lab")
    add(library, site / "new.edf")
    assert path.read_text(encoding="utf-8") == spoilt


@pytest.mark.parametrize("name", ["", "Auto", "off", "x" * 31])
def test_a_name_that_the_setting_could_not_give_is_refused(library, site, name):
    with pytest.raises(EegmonError, match="a name"):
        add(library, site / "new.edf", name=name)


def test_a_folder_that_cannot_be_written_is_named(library, site):
    norms_folder().parent.mkdir(exist_ok=True)
    norms_folder().touch()
    assert "Cannot write to" in add(library, site / "new.edf")[0]
