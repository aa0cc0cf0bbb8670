"""Neurosity Crowns on 127.0.0.1, for BrainFlow's real driver.

Each sends one OSC message for each sample, with its serial number in the message's address.
"""

import socket
import struct
import threading
import time

_RATE_HZ = 256


class Crowns:
    """`switched_on` gives each sender's serial number, and the value on all of its channels."""

    def __init__(self, switched_on):
        self.switched_on = switched_on
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._closing.set()
        self._thread.join()

    def _serve(self):
        began_s, number = time.monotonic(), 0
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            while not self._closing.wait(began_s + number / _RATE_HZ - time.monotonic()):
                for serial_number, value in self.switched_on.items():
                    sender.sendto(_message(serial_number, value, number), ("127.0.0.1", self.port))
                number += 1


def _message(serial_number, value, number):
    head = _string(f"/neurosity/notion/{serial_number}/raw") + _string(",[ffffffff]sis")
    tail = _string(str(time.time())) + struct.pack(">i", number) + _string("")
    return head + struct.pack(">8f", *[value] * 8) + tail


def _string(text):
    return text.encode() + bytes(4 - len(text) % 4)
