import shutil
import subprocess
import time
from contextlib import ExitStack, closing

import pytest

from dashboard.state.feed import Feed
from eegmon.live.web import KEY_VARIABLE, WebOptions, serve_bed
from replay.simulator import SimulatedPatient
from streamer.values import Chunk, Segment
from tests.rigs.browser import Viewer
from tests.support import dispatcher_for


class Bedside:
    """The real pipeline and alarms behind a served page, driven step by step."""

    def __init__(self, only):
        self.now = 0.0
        self.feed = Feed(clock=lambda: self.now)
        self.dispatcher = dispatcher_for([self.feed], only=only)
        self.patient = SimulatedPatient()

    def sounding(self):
        return self.dispatcher.status.alarms.sounding(time.monotonic())

    def play_until(self, time_s):
        if self.feed.description is None:
            self.dispatcher.handle(Segment(0.0, self.patient.description))
        self.dispatcher.handle(Chunk(self.feed.now_s, self.patient.read(self.feed.now_s, time_s)))

    def alarm(self, *kinds):
        self.dispatcher.report("test", [kind.condition("Planted.") for kind in kinds])


@pytest.fixture
def stack(monkeypatch):
    monkeypatch.delenv(KEY_VARIABLE, raising=False)
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def bedside(stack):
    """Makes a `Bedside` with its `page`, which `stop` ends."""

    def make(only=("quality",), port=0, **options):
        bed, serving = Bedside(only), stack.enter_context(ExitStack())
        bed.page = serving.enter_context(
            serve_bed(WebOptions(port, **options), bed.feed, lambda: bed.sounding())
        )
        bed.address, bed.stop = bed.page.address, serving.close
        return bed

    return make


@pytest.fixture
def viewer(stack):
    return lambda *arguments: stack.enter_context(closing(Viewer(*arguments)))


@pytest.fixture
def certificate(tmp_path):
    """Makes a certificate for 127.0.0.1, and returns its file and that of its private key."""
    if not shutil.which("openssl"):
        pytest.skip("making a certificate needs openssl")

    def make(name="bed", protection=("-nodes",)):
        files = tmp_path / f"{name}.crt", tmp_path / f"{name}.key"
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=bed"
        options = ("-addext", "subjectAltName=IP:127.0.0.1", "-out", files[0], "-keyout", files[1])
        subprocess.run([*command.split(), *protection, *options], check=True, capture_output=True)
        return files

    return make
