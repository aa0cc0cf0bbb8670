import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import processors
from processors.dsp.jit import Strided, kernel, kernel_helper
from streamer.errors import EegmonError
from tests.support import run_eegmon

HEADER = "from processors.dsp.jit import kernel, kernel_helper\n"
FILTERING = (
    "import numpy, processors.dsp.filters as f;"
    "print(f.OnlineFilter(f.design_filter(250, None, 45))(numpy.ones((1, 9)))[0, 8])"
)


def printed(script, folder, **variables):
    """Run a Python script in the folder, with numba's cache there too, and return its output."""
    inherited = {name: value for name, value in os.environ.items() if "NUMBA_" not in name}
    overrides = {
        "NUMBA_CACHE_DIR": str(folder / "cache"),
        "PYTHONPATH": str(Path(processors.__file__).parents[1]),
    }
    command = [sys.executable, "-B", "-c", script]
    environment = inherited | overrides | variables
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


def cached(folder):
    """Map each of numba's cache files in a folder to its modification time."""
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.nb[ic]")}


def copy_processors(folder):
    copy = folder / "processors"
    shutil.copytree(Path(processors.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])
    return copy


def write_kernel(folder, body, imports=""):
    (folder / "whole.py").write_text(f"{HEADER}{imports}\n@kernel\ndef run(x):\n    {body}\n")


def test_a_second_start_compiles_nothing(tmp_path):
    printed(FILTERING, tmp_path)
    before = cached(tmp_path / "cache")
    assert printed(FILTERING, tmp_path, NUMBA_NUM_THREADS="1") == "1.0"
    assert before
    assert cached(tmp_path / "cache") == before


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    # A file in the place of each folder stops root too, which permissions would not.
    file = copy_processors(tmp_path) / "dsp/__pycache__"
    file.touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(file))
    assert printed(FILTERING, tmp_path, **blocked) == "1.0"
    assert not cached(tmp_path)


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_cache_that_a_power_cut_has_emptied_is_written_anew(tmp_path, suffix):
    write_kernel(tmp_path, "return 2 * x")
    printed("import whole; whole.run(1)", tmp_path)
    [path] = tmp_path.rglob(f"*{suffix}")
    path.write_bytes(b"")
    assert printed("import whole; print(whole.run(1))", tmp_path) == "2"
    assert path.stat().st_size


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size")
def test_a_failed_write_leaves_no_old_code_to_be_loaded(tmp_path):
    script = "import whole; print(whole.run(1))"
    # The cache's index fits into this limit, and the machine code does not.
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000));"
    write_kernel(tmp_path, "return 2 * x")
    assert printed(script, tmp_path) == "2"
    write_kernel(tmp_path, "return 3 * x")
    assert printed(full + script, tmp_path) == "3"
    assert [path.suffix for path in cached(tmp_path)] == [".nbi"]
    assert printed(script, tmp_path) == "3"


@pytest.mark.parametrize(
    ("part", "use"),
    [("@kernel_helper\ndef factor():\n    return {}", "factor()"), ("factor = {}", "factor")],
    ids=["helper", "constant"],
)
def test_a_change_in_another_file_replaces_the_cached_code(tmp_path, part, use):
    write_kernel(tmp_path, f"return x * {use}", "from part import factor")
    for factor in ("2", "30"):
        (tmp_path / "part.py").write_text(HEADER + part.format(factor))
        assert printed("import whole; print(whole.run(1))", tmp_path) == factor
        assert len(cached(tmp_path)) == 2


def test_a_change_to_the_vector_instructions_replaces_the_cached_code(tmp_path):
    simd = copy_processors(tmp_path) / "dsp/simd.py"
    write_kernel(tmp_path, "return total(splat(x) + splat(1))", "from processors.dsp.simd import *")
    assert printed("import whole; print(whole.run(3))", tmp_path) == "64.0"
    simd.write_bytes(simd.read_bytes().replace(b'"fadd"', b'"fsub"'))
    assert printed("import whole; print(whole.run(3))", tmp_path) == "32.0"


@pytest.mark.parametrize(
    "access", ["x[64]", "total(load(x, (64,)))", "store(x, (64,), splat(0))", "load(x[8:], (-1,))"]
)
def test_bounds_are_checked_when_asked_for_whatever_is_in_the_cache(tmp_path, access):
    write_kernel(tmp_path, access, "from processors.dsp.simd import load, splat, store, total")
    script = (
        "import numpy, whole\n"
        "try: whole.run(numpy.zeros(99, 'f4')[:16])\n"
        "except IndexError: print('refused')"
    )
    answers = [printed(script, tmp_path, NUMBA_BOUNDSCHECK=switch) for switch in "010"]
    assert answers == ["", "refused", ""]


def test_code_with_debugging_information_is_right_and_cached_apart(tmp_path):
    assert printed(FILTERING, tmp_path, NUMBA_DEBUGINFO="1") == "1.0"
    assert printed(FILTERING, tmp_path) == "1.0"
    assert len(list(tmp_path.rglob("*.nbc"))) == 2


@pytest.mark.parametrize("arguments", [["demo", "--headless", "--duration", "5"], ["doctor"]])
def test_a_switched_off_compiler_is_refused_by_name(arguments):
    done = run_eegmon(*arguments, status=1, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert "unset NUMBA_DISABLE_JIT" in done.stdout + done.stderr


def test_a_kernel_refuses_to_run_uncompiled(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(EegmonError, match="unset NUMBA_DISABLE_JIT"):
        kernel(_last)(np.arange(5))


def _last(x):
    return x[-1]


def test_a_negative_index_counts_from_the_end():
    assert kernel(_last)(np.arange(9)[2:5]) == 4


@kernel_helper
def _clipped(value, low, high):
    return min(max(value, low), high)


def _running_totals(x: Strided, out):
    for row in range(len(x)):
        total = 0.0
        for column in range(x.shape[1]):
            total += _clipped(x[row, column], -1, 0.5)
            out[row, column] = total


def test_one_compilation_serves_every_layout_of_a_strided_input():
    totals, x = kernel(_running_totals), np.random.default_rng(0).normal(size=(6, 6))
    for view in (x, x.T, x[::2, ::-1], np.broadcast_to(x[0], (4, 6))):
        out = np.empty(view.shape)
        totals(view, out)
        np.testing.assert_allclose(out, view.clip(-1, 0.5).cumsum(axis=1))
    assert len(totals.compiled) == 1
