"""Watch a stream until its first seizure alert.

python examples/watch_stream.py STREAM
"""

import sys

import eegmon


def on_alarm(event):
    print(f"{event.time_s:.0f} s: {event.alarm.kind} {event.state}. {event.alarm.message}")
    if event.alarm.kind == "seizure":
        monitor.stop()


monitor = eegmon.Monitor(sys.argv[1], on_alarm=on_alarm, duration_s=600)
monitor.run()
