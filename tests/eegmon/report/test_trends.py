import re
import shutil
from pathlib import Path

import numpy as np

from tests.eegmon.report.runs import report_of, run_into
from tests.support import noise, stream


def test_a_stronger_left_points_up_as_in_the_window(tmp_path):
    samples = noise(2, 40)
    samples[0] *= 3
    page = report_of(run_into(tmp_path, stream(samples, labels=["C3", "C4"], chunk=2500)))
    bands = {path.get("class"): path["d"] for path in page.find("path")}
    steps = np.array(re.findall(r"-?\d+", bands["band left flush"]), int)
    zero_y, *ys = np.cumsum(steps[1::2])
    assert min(ys) < zero_y == max(ys)


def test_a_released_folder_that_lacks_a_trend_names_it_and_draws_the_others(tmp_path):
    released = Path(__file__).parents[2] / "released/c8a01cc/results"
    folder = shutil.copytree(released, tmp_path / "results")
    log = folder / "updates.jsonl"
    log.write_bytes(log.read_bytes().replace(b'"alpha_delta"', b'"other_trend"'))
    drawn, _, left_out = report_of(folder).text("trends").partition("holds no value:")
    assert "Suppression ratio" in drawn
    assert "Alpha/delta ratio" not in drawn
    assert "Alpha/delta ratio" in left_out
