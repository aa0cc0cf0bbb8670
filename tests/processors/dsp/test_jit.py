import os
import shutil
import subprocess
import sys
from collections import Counter
from importlib import import_module
from pathlib import Path

import numba

import processors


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


def test_another_librarys_function_without_a_module_still_compiles():
    import_module("processors.dsp.jit")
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
