"""The seizure detector, which turns each second of EEG into a likelihood and raises alerts.

A frame is the last 2 s of filtered EEG, and a lead is usually a pair of neighbouring electrodes.
`processor` takes each frame through these modules:

1. `observer` derives the `leads`, takes their `measures`, and compares those with the `baseline`.
2. `features` describes each lead to the networks of the `model`.
3. `likelihood` runs the networks, and pools the leads' log odds into one number.
4. `trigger` starts and ends alerts by that number, and `explanation` describes each seizure.

`format1` serves only model files of format 1. docs/methods-seizure.md explains the method.
"""
