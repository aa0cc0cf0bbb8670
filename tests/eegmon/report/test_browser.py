"""The report in a real browser."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

from eegmon.report import write_report
from replay.open import open_recording
from tests.eegmon.report.runs import run_into

OFFLINE = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
# The report allows no script, so this page looks into it from outside.
INSPECTOR = """<iframe src="report.html" width="1100" height="800" onload="inspect(this)"></iframe>
<script>
async function inspect(frame) {
  const page = frame.contentDocument;
  const all = (tag, within = page) => [...within.querySelectorAll(tag)];
  frame.contentWindow.location.hash = "mvar";
  await new Promise(done => setTimeout(done, 100));
  const opened = all("details[open] > section").map(section => section.id);
  all("details").forEach(fold => fold.open = true);
  const box = element => element.getBoundingClientRect();
  const outside = (a, b) => a.left < b.left - 1 || a.right > b.right + 1 || a.top < b.top - 1
    || a.bottom > b.bottom + 1;
  const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 3
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
  const misplaced = all("figure > svg").flatMap(svg => all("text", svg).filter((text, _, texts) =>
    outside(box(text), box(svg)) || texts.some(t => t !== text && overlap(box(t), box(text)))));
  const load = href => new Promise(done => Object.assign(new Image(),
    {onload: () => done(true), onerror: () => done(false), src: href}));
  document.body.textContent = JSON.stringify({
    opened,
    pictures: await Promise.all(all("image").map(image => load(image.getAttribute("href")))),
    misplaced: misplaced.map(text => text.textContent),
    too_wide: page.documentElement.scrollWidth > 1100,
    summary: page.querySelector("#summary").innerText,
  });
}
</script>"""


@pytest.fixture(scope="module")
def report(data, tmp_path_factory):
    events = open_recording(data / "chbmit" / "chb01_03_2996.edf").events()
    return write_report(run_into(tmp_path_factory.mktemp("browser"), events, only=None))


@pytest.fixture
def chromium(tmp_path):
    if not (program := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    isolated = ["unshare", "--net"]
    if not shutil.which("unshare") or subprocess.run([*isolated, "true"]).returncode:
        isolated = []

    def run(page, *options):
        profile = f"--user-data-dir={tmp_path / 'profile'}"
        command = [*isolated, program, *OFFLINE, *as_root, profile, *options, page.as_uri()]
        return subprocess.run(command, capture_output=True, timeout=300, check=True).stdout

    return run


@pytest.mark.slow
def test_every_picture_loads_and_no_label_is_clipped_or_covered(report, chromium):
    inspector = report.with_name("inspector.html")
    inspector.write_text(INSPECTOR, encoding="utf-8")
    options = ("--allow-file-access-from-files", "--virtual-time-budget=60000", "--dump-dom")
    seen = json.loads(re.search(rb"<body>(.*)</body>", chromium(inspector, *options))[1])
    assert "1 possible seizure" in seen["summary"]
    assert seen["opened"] == ["mvar"]
    assert len(seen["pictures"]) > 20
    assert all(seen["pictures"])
    assert seen["misplaced"] == []
    assert not seen["too_wide"]


@pytest.mark.slow
def test_the_seizure_is_red_on_the_first_screen(report, chromium, tmp_path):
    chromium(report, "--window-size=1366,768", f"--screenshot={tmp_path / 'screen.png'}")
    with Image.open(tmp_path / "screen.png") as image:
        red, green, _ = np.array(image.convert("RGB"), int).T
    assert np.sum(red - green > 150) > 300


@pytest.mark.slow
def test_it_prints_on_a_few_pages(report, chromium, tmp_path):
    chromium(report, f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "report.pdf").read_bytes())) <= 4
