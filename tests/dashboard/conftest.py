import gc

import pytest

from dashboard.app import application
from tests.dashboard.bench import Bench


@pytest.fixture(scope="session")
def qapp():
    return application()


@pytest.fixture(autouse=True)
def own_layout_file(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))


@pytest.fixture
def bench(qtbot):
    """Makes real windows on a real pipeline, and removes them on Qt's own thread."""
    made = []

    def make(*arguments, **options):
        made.append(Bench(qtbot, *arguments, **options))
        return made[-1]

    yield make
    failures = [failure for rig in made for failure in rig.failures]
    while made:
        made.pop().close()
    gc.collect()
    assert failures == []
