"""Check with canary bytes that kernels keep within their memory, as vector stores are unchecked."""

import numpy as np
import pytest
from numpy.lib.array_utils import byte_bounds

import eegmon
from eegmon.live.compiling import compile_all
from eegmon.pipelines import build_pipeline
from processors.dsp import scratch
from processors.dsp.jit import KERNELS, Kernel, kernel
from processors.dsp.simd import splat, store
from tests.support import noise, stream

MARGIN, CANARY = 4096, 0xA5


class GuardedMemory:
    """Copies of the allocations behind one call's arrays, each between two margins of canaries."""

    def __init__(self):
        self._copies = {}

    def guarded(self, value):
        if isinstance(value, tuple):
            return tuple(self.guarded(item) for item in value)
        if not isinstance(value, np.ndarray) or not value.size:
            return value
        owner = value
        while getattr(owner, "base", None) is not None:
            owner = owner.base
        if id(owner) not in self._copies:
            original = owner.ravel(order="K").view(np.uint8)
            self._copies[id(owner)] = original, np.pad(original, MARGIN, constant_values=CANARY)
        _, copy = self._copies[id(owner)]
        offset = MARGIN + value.ctypes.data - byte_bounds(owner)[0]
        view = np.ndarray(value.shape, value.dtype, copy, offset, value.strides)
        view.flags.writeable = value.flags.writeable
        return view

    def copy_back(self):
        """Copy the kernel's output to the original arrays, and return whether no canary changed."""
        intact = True
        for original, copy in self._copies.values():
            intact &= (copy[:MARGIN] == CANARY).all() and (copy[-MARGIN:] == CANARY).all()
            if original.flags.writeable:
                original[:] = copy[MARGIN:-MARGIN]
        return intact


@pytest.fixture
def verdicts(monkeypatch):
    """Guard every kernel call, and map each kernel called to whether it kept within its memory."""
    found, call = {}, Kernel.__call__

    def guarded_call(self, *arguments):
        memory = GuardedMemory()
        returned = call(self, *memory.guarded(arguments))
        found[self.function] = memory.copy_back() and found.get(self.function, True)
        return returned

    monkeypatch.setattr(Kernel, "__call__", guarded_call)
    # Scratch memory that is left from larger work would hide an overrun.
    monkeypatch.setattr(scratch, "_POOL", [])
    monkeypatch.setattr(scratch, "_MAX_POOLED_FLOATS", 0)
    return found


def overrunning_kernels(verdicts):
    assert verdicts
    return [function.__name__ for function, kept_within in verdicts.items() if not kept_within]


def _overrun(x):
    store(x, (1,), splat(0))


def test_the_canaries_notice_a_store_that_is_one_value_too_far(verdicts):
    kernel(_overrun)(np.zeros(16, np.float32))
    assert overrunning_kernels(verdicts) == ["_overrun"]


def test_compiling_ahead_runs_every_kernel_and_each_keeps_within_its_memory(verdicts):
    compile_all()
    ours = {k.function for k in KERNELS if k.function.__module__.startswith("processors.")}
    assert set(verdicts) == ours
    assert not overrunning_kernels(verdicts)


@pytest.mark.parametrize(("channels", "rate_hz"), [(1, 100.0), (3, 173.0), (17, 256.0)])
def test_the_processors_keep_within_their_memory(verdicts, channels, rate_hz):
    events = stream(noise(channels, 25, rate_hz), rate_hz, chunk=777)
    for update in build_pipeline(eegmon.Settings()).run(events):
        getattr(update.result, "power_db", None)
    assert not overrunning_kernels(verdicts)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("channels", "samples"), [(2, 1001), (5, 1279), (17, 2048), (33, 1503)])
def test_the_functions_on_arrays_keep_within_their_memory(verdicts, dtype, channels, samples):
    x = noise(channels, 10)[:, :samples].astype(dtype)
    transform = eegmon.cwt(x, 250.0, np.geomspace(2, 100, 23))
    transform.full_rate()
    assert np.isfinite(transform.mean_power).all()
    eegmon.connectivity(x, 250.0)
    eegmon.extrema_chains(x[0], 250.0)
    eegmon.fit_mvar(x, 8).quality.correlation.sum()
    assert not overrunning_kernels(verdicts)
