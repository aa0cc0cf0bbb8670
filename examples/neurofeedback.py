"""Neurofeedback: a bar that grows with alpha's share of one channel's power. It needs only pylsl.

eegmon demo --bed bed1 --publish-measures power
python examples/neurofeedback.py bed1 O1
"""

import sys

import pylsl

bed, channel = sys.argv[1:] if len(sys.argv) == 3 else sys.exit(__doc__)
streams = pylsl.resolve_byprop("name", f"{bed}-power", timeout=60)
if not streams:
    sys.exit(f"There is no stream {bed}-power; start the monitor with --publish-measures power.")
inlet = pylsl.StreamInlet(streams[0], recover=False)
labels = inlet.info().get_channel_labels()
if f"power/alpha/{channel}" not in labels:
    sys.exit(f"Choose a channel from {sorted({label.split('/', 2)[2] for label in labels})}.")
bands = [at for at, label in enumerate(labels) if label.endswith(f"/{channel}")]
alpha = labels.index(f"power/alpha/{channel}")

try:
    while True:
        power, stamp = inlet.pull_sample()
        total = sum(power[at] for at in bands)
        if total > 0:  # It is 0 for a flat channel, and NaN if it is unknown.
            share = power[alpha] / total
            print(f"{stamp:.2f} s  alpha {share:4.0%}  {'#' * round(50 * share)}", flush=True)
except pylsl.util.LostError:
    print("The monitor has stopped, or its channels have changed.")
