import ctypes
import os
import sys
import tempfile
from pathlib import Path

# Before numpy loads: with tests in parallel, BLAS threads would only spin against one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from dashboard.probe import lend_fonts_offscreen
from streamer.lsl.network import LOCAL_CONFIG, configure_lsl

os.environ["LSLAPICFG"] = str(LOCAL_CONFIG)  # In place of the lab's own, with its session.
configure_lsl(network=False)
os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ.pop("EEGMON_NOTIFY", None)  # No test may ring a developer's phone.
lend_fonts_offscreen()
# For the fixtures that outlast a test, and so run before `_own_config_folder`.
_CONFIG_FOLDER = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
os.environ["XDG_CONFIG_HOME"] = _CONFIG_FOLDER.name

if sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"):
    vars(sys.modules["_winapi"]).pop("CopyFile2", None)  # Wine 8 lacks it; shutil does without.

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_unconfigure():
    _CONFIG_FOLDER.cleanup()


@pytest.fixture(autouse=True)
def _own_config_folder(monkeypatch, tmp_path_factory):
    """No test reads or changes the user's saved window layout, or another test's."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))


@pytest.fixture(scope="session")
def data():
    """The folder of unpacked public recordings, with `formats/` and `evoked/` among them."""
    folder = os.environ.get("EEGMON_TEST_DATA")
    if not folder:
        pytest.skip("EEGMON_TEST_DATA does not name the folder of public recordings")
    return Path(folder)
