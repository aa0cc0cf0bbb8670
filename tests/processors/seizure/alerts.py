"""Helpers that run the seizure processor on a stream of events, for tests."""

from pathlib import Path

from processors.engine.pipeline import Pipeline
from processors.seizure.processor import SeizureProcessor, SeizureSettings

FORMAT_1 = Path(__file__).parents[2] / "released/c8a01cc/seizure-model.json"
FORMAT_2 = Path(__file__).parents[2] / "released/0ebc582/seizure-model.json"


def states(events, **settings):
    """Run the detector with these settings, and return its states by time in seconds."""
    pipeline = Pipeline([SeizureProcessor(SeizureSettings(**settings))])
    return {update.time_s: update.result for update in pipeline.run(events)}


def alerts(events, **settings):
    """Run the detector, and return each alert's `Seizure` as it was last reported."""
    seizures = [state.seizure for state in states(events, **settings).values() if state.seizure]
    return list({seizure.raised_s: seizure for seizure in seizures}.values())
