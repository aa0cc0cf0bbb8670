import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numba
import numpy as np

import processors
from processors.dsp.jit import Strided, inner, kernel


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    # A file in the place of each folder stops root too, which permissions would not.
    copy = tmp_path / "processors"
    shutil.copytree(Path(processors.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])
    (copy / "__pycache__").touch()
    (copy / "dsp/__pycache__").touch()
    blocked = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(copy / "__pycache__")
    )
    script = (
        "import numpy, processors.dsp.filters as f;"
        "low_pass = f.OnlineFilter(f.design_filter(250, None, 45));"
        "print(f.__file__, low_pass(numpy.ones((1, 9)))[0, 8])"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | blocked, text=True
    )
    assert printed.split() == [str(copy / "dsp/filters.py"), "1.0"]


def test_kernels_compile_anew_where_a_power_cut_has_emptied_the_cache(tmp_path):
    script = (
        "import numpy, processors.dsp.filters as f;"
        "print(f.OnlineFilter(f.design_filter(250, None, 45))(numpy.ones((1, 9)))[0, 8])"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
    cached = list(tmp_path.rglob("*.nb?"))
    for path in cached:
        path.write_bytes(b"")
    assert (
        subprocess.check_output([sys.executable, "-c", script], env=environment).strip() == b"1.0"
    )
    assert cached
    assert all(path.stat().st_size for path in cached)


def test_a_kernel_is_compiled_anew_when_a_part_in_another_file_has_changed(tmp_path):
    header, answers = "from processors.dsp.jit import inner, kernel\n", []
    (tmp_path / "whole.py").write_text(
        f"{header}from part import factor\n@kernel\ndef times(x):\n    return x * factor()\n"
    )
    for factor in (2, 30):
        (tmp_path / "part.py").write_text(f"{header}@inner\ndef factor():\n    return {factor}\n")
        command = [sys.executable, "-c", "import whole; print(whole.times(1))"]
        answers.append(int(subprocess.check_output(command, cwd=tmp_path)))
    assert answers == [2, 30]


@inner
def _clipped(value, low, high):
    return min(max(value, low), high)


def _running_totals(x: Strided, out):
    for row in range(len(x)):
        total = 0.0
        for column in range(x.shape[1]):
            total += _clipped(x[row, column], -1, 0.5)
            out[row, column] = total


def test_one_compilation_serves_every_layout_of_a_strided_input():
    compiled, x = kernel(_running_totals), np.random.default_rng(0).normal(size=(6, 6))
    for view in (x, x.T, x[::2, ::-1], np.broadcast_to(x[0], (4, 6))):
        compiled(view, out := np.empty(view.shape))
        np.testing.assert_allclose(out, view.clip(-1, 0.5).cumsum(axis=1))
    assert len(compiled.signatures) == 1


def test_another_librarys_function_without_a_module_still_compiles():
    namespace = {}
    exec("def twice(x): return 2 * x", namespace)
    assert (namespace["twice"].__module__, numba.njit(namespace["twice"])(2)) == (None, 4)


def test_a_first_analysis_compiles_no_kernel_twice(tmp_path):
    script = (
        "import eegmon.pipelines as p, eegmon, tests.support as s;"
        "events = s.stream(s.noise(19, 25), chunk=1500);"
        "[u.result for u in p.build_pipeline(eegmon.Settings()).run(events)]"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
    kernels = Counter(path.name.partition("-")[0] for path in tmp_path.rglob("*.nbc"))
    assert len(kernels) > 10
    assert set(kernels.values()) == {1}
