"""An amplifier's program in plain pylsl, run as a process of its own. It uses none of our code."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import asdict, dataclass

import numpy as np


@dataclass(frozen=True)
class Sender:
    """Each channel is `offset + gain * (a rhythm of about 10 Hz and amplitude 100, and noise)`."""

    name: str
    labels: tuple = ("Fp1", "Fp2")
    """Empty for a sender that gives no description; `count` then says how many channels."""
    count: int = 0
    unit: str = "microvolts"
    kind: str = "EEG"
    type: str = "EEG"
    rate_hz: float = 250.0
    format: str = "float32"
    source_id: str = ""
    wrapper: bool = True
    factors: tuple = ()
    """The `scaling_factor` that each of the first channels states."""
    gain: float = 1.0
    offset: float = 0.0
    push: int = 25
    speed: float = 1.0
    stamps: str = "now"
    """`now` (liblsl dates each push), `bunched`, `counted`, `unix` or `future`."""
    length_s: float = 1e6
    markers: str = ""
    """The format of a marker stream beside the signal, if there is one."""
    script: tuple = ()
    """(stream time, action, argument): skip, jump, stall, fill, speed or mark."""
    padding: int = 0

    @property
    def channels(self):
        return self.count or len(self.labels)

    def signal(self, first, stop):
        """(channel, sample), before gain and offset."""
        index, row = np.arange(first, stop), np.arange(self.channels)[:, None]
        noise = (np.sin(index * 12.9898 + row * 78.233) * 43758.5453) % 10 - 5
        time_s = index / self.rate_hz
        return 100 * np.sin(2 * np.pi * 10 * time_s + 2 * np.sin(time_s) + row) + noise


@contextmanager
def sending(sender):
    """The sender's process. It starts to send when the first consumer is there."""
    with subprocess.Popen(
        [sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            print(json.dumps(asdict(sender)), file=process.stdin, flush=True)
            assert process.stdout.readline() == "ready\n"
            yield process
        finally:
            process.kill()


def _open(pylsl, sender):
    info = pylsl.StreamInfo(
        sender.name, sender.type, sender.channels, sender.rate_hz, sender.format, sender.source_id
    )
    info.desc().append_child("subject").append_child_value(
        "name", "Jane Roe" + "x" * sender.padding
    )
    parent = info.desc().append_child("channels") if sender.wrapper else info.desc()
    for row, label in enumerate(sender.labels):
        entry = parent.append_child("channel")
        for tag, text in (("label", label), ("unit", sender.unit), ("type", sender.kind)):
            entry.append_child_value(tag, text)
        if row < len(sender.factors):
            entry.append_child_value("scaling_factor", sender.factors[row])
    return pylsl.StreamOutlet(info, max_buffered=max(1, min(360, int(2e5 / (sender.rate_hz or 1)))))


def _push(pylsl, outlet, sender, values, counted, shift_s):
    now = pylsl.local_clock()
    if sender.stamps == "bunched":
        for sample in values.tolist():
            outlet.push_sample(sample, pylsl.local_clock() + shift_s)
        return
    stamp = {
        "now": now,
        "counted": counted,
        "unix": counted + time.time() - now,
        "future": counted + sender.push / sender.rate_hz,
    }[sender.stamps]
    outlet.push_chunk(values, stamp + shift_s)


def _run(sender):
    import pylsl

    if sender.markers:
        info = pylsl.StreamInfo(f"{sender.name} events", "Markers", 1, 0, sender.markers, "")
        markers = pylsl.StreamOutlet(info)
    outlet = _open(pylsl, sender)
    print("ready", flush=True)
    outlet.wait_for_consumers(600)
    script, speed = sorted(sender.script, key=lambda step: step[0]), sender.speed
    origin = due = pylsl.local_clock()
    sent, shift_s, fill, total = 0, 0.0, None, round(sender.length_s * sender.rate_hz)
    while sent < total:
        while script and script[0][0] <= sent / sender.rate_hz:
            _, action, argument = script.pop(0)
            if action == "skip":
                sent += round(argument * sender.rate_hz)
                due += argument / speed
            elif action == "jump":
                shift_s += argument
            elif action == "stall":
                time.sleep(argument)
            elif action == "fill":
                fill = argument
            elif action == "speed":
                speed = argument
            else:
                text = argument.encode("latin-1") if sender.markers == "string" else argument
                markers.push_sample([text], origin + sent / sender.rate_hz)
        stop = min(sent + sender.push, total)
        values = sender.offset + sender.gain * sender.signal(sent, stop).T
        if fill is not None:
            values[:] = fill
        due += (stop - sent) / sender.rate_hz / speed
        time.sleep(max(0.0, due - pylsl.local_clock()))
        _push(pylsl, outlet, sender, values, origin + (stop - 1) / sender.rate_hz, shift_s)
        sent = stop
    sys.stdin.read()


if __name__ == "__main__":
    _run(Sender(**json.loads(sys.stdin.readline())))
