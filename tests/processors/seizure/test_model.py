import json
import subprocess
import sys

import numpy as np
import pytest

from processors.seizure.likelihood import Likelihood
from processors.seizure.model import BUNDLED, load_model
from streamer.errors import EegmonError
from tests.processors.seizure.alerts import FORMAT_1

DAMAGE = {
    "format": [0, 1, "2", None],
    "features": [["energy"]],
    "sd": [[0.0] * 200, [float("nan")]],
    "weights": [[], [[[[1.0]]]] * 3, "none"],
    "thresholds": [{"low": 0.9}, {"low": 2, "medium": 0.9, "high": 0.8}],
}


def changed(folder, **changes):
    path = folder / "model.json"
    path.write_text(json.dumps(json.loads(BUNDLED.read_bytes()) | changes), encoding="utf-8")
    return path


@pytest.mark.parametrize("path", [BUNDLED, FORMAT_1])
def test_a_model_is_written_as_it_was_read(path):
    assert json.loads(load_model(path).to_json()) == json.loads(path.read_bytes())


@pytest.mark.parametrize(("key", "value"), [(k, v) for k, values in DAMAGE.items() for v in values])
def test_a_damaged_model_is_refused(tmp_path, key, value):
    with pytest.raises(EegmonError, match="damaged"):
        load_model(changed(tmp_path, **{key: value}))


@pytest.mark.parametrize("content", [b"", b"[]", b"\x80\x04pickle", BUNDLED.read_bytes()[:5000]])
def test_a_file_that_is_no_model_is_refused(tmp_path, content):
    (tmp_path / "model.json").write_bytes(content)
    with pytest.raises(EegmonError, match="damaged"):
        load_model(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("changes", "words"), [({"format": 4}, "newer"), ({"kind": "depression"}, "no seizure model")]
)
def test_a_newer_model_or_another_kind_is_named_as_such(tmp_path, changes, words):
    with pytest.raises(EegmonError, match=words):
        load_model(changed(tmp_path, **changes))


@pytest.mark.parametrize(
    ("path", "raised", "log_odds", "alerts"),
    [(FORMAT_1, *case) for case in [(1, 7, False), (2, 3, False), (2, 7, True), (6, 3, True)]]
    + [(BUNDLED, 2, 7, False), (BUNDLED, 5, 3, True)],
)
def test_several_leads_decide_together_or_in_format_1_two_sure_ones(path, raised, log_odds, alerts):
    likelihood = Likelihood(load_model(path))
    by_lead = np.where(np.arange(18) < raised, log_odds, -7.0)
    assert (max(likelihood.update(by_lead) for _ in range(20)) > 0.9) is alerts


def test_running_a_model_does_not_import_scikit_learn():
    code = (
        "import sys; from processors.seizure.processor import *;"
        "SeizureProcessor(SeizureSettings()); sys.exit('sklearn' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=300).returncode == 0
