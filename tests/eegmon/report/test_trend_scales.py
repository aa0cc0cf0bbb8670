import re

from eegmon import analyze
from eegmon.report import write_report
from replay.simulator import SimulatedPatient
from tests.replay.formats.edf_files import write_edf
from tests.support import TEN_TWENTY


def test_the_spectrogram_trend_fits_its_colours_to_the_recording(tmp_path):
    labels = []
    for gain in (0.2, 2):
        path = tmp_path / f"gain{gain}.edf"
        write_edf(path, gain * SimulatedPatient(seed=1).read(0, 30), 256, TEN_TWENTY)
        results = analyze(path, out=tmp_path / path.stem, only=("trends",), report=False)
        write_report(results.folder)
        page = (results.folder / "report.html").read_text(encoding="utf-8")
        figure = page.partition("the trends over the whole run")[2].partition("Rhythmicity")[0]
        labels.append(re.findall(r">([−-]?\d+)<", figure))
    assert labels[0] != labels[1]
