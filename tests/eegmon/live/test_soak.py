import pytest

from tests.rigs.amplifier import FAULTS
from tests.rigs.soak import soak

pytestmark = pytest.mark.slow


def test_an_hour_of_faults_loses_no_sample_and_misses_no_alarm(tmp_path):
    quick = [fault for fault, kind in FAULTS.items() if kind != "wrong_rate"]
    outcome = soak(quick, tmp_path / "soak", "--no-report", "--only", "quality,seizure")
    assert (outcome.exit_status, outcome.received) == (0, outcome.sent)
    assert outcome.alarmed == outcome.planted
    assert outcome.planted["seizure"] == len(quick)
    assert "seizure" not in outcome.unplanted
