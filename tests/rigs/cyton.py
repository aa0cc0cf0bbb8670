"""An OpenBCI Cyton and its dongle on a pseudo-terminal, for BrainFlow's real driver.

It speaks the serial protocol of OpenBCI's data format guide: 33-byte packets with a one-byte
counter and eight 24-bit channels. Each channel holds the packet's number since the board was made,
times the channel's own, so a reader can tell which samples it got. As over the real radio, 250
packets come each second, whatever rate was asked for.
"""

import os
import select
import struct
import threading
import time
from contextlib import suppress

UV_PER_COUNT = 4.5 / 24 / (2**23 - 1) * 1e6
_RATE_HZ = 250
_ANSWERS = {b"v": b"OpenBCI V3 8-16 channel\nFirmware: v3.1.2\n$$$", b"d": b"defaults$$$"}


class Cyton:
    """`port` is a link to the terminal, which is there only while the dongle is plugged in."""

    def __init__(self, port, lost=(), switched_on=True, answers=None):
        self.port, self._lost, self._on = port, set(lost), switched_on
        self._answers = _ANSWERS | (answers or {})
        self.heard = b""
        self._made_s = time.monotonic()

    def plug_in(self):
        import tty

        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.port.symlink_to(os.ttyname(self._theirs))
        self._plugged = True
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def unplug(self):
        self._plugged = False
        self._thread.join()
        self.port.unlink()
        os.close(self._ours)
        os.close(self._theirs)

    def __enter__(self):
        self.plug_in()
        return self

    def __exit__(self, *error):
        if self._plugged:
            self.unplug()

    def _serve(self):
        first = number = None
        while self._plugged:
            due = int((time.monotonic() - self._made_s) * _RATE_HZ)
            if select.select([self._ours], [], [], 0.02)[0]:
                self.heard += (command := os.read(self._ours, 1))
                if not self._on:
                    self._write(b"Failure: Communications timeout - Device failed to poll Host$$$")
                elif command == b"b":
                    first = number = due
                elif command in b"sv":
                    number = None
                self._write(self._answers.get(command, b"") * self._on)
            if number is not None:
                sent = [n for n in range(number, due) if n - first not in self._lost]
                self._write(b"".join(_packet(n, n - first) for n in sent))
                number = due

    def _write(self, data):
        with suppress(BlockingIOError):
            os.write(self._ours, data)


def _packet(number, counter):
    channels = b"".join((number * (row + 1)).to_bytes(3, "big") for row in range(8))
    motion = struct.pack(">3h", 8000, 0, -8000)  # 1, 0 and -1 g
    return bytes([0xA0, counter % 256]) + channels + motion + b"\xc0"
