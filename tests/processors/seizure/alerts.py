"""Running the seizure processor in tests."""

from pathlib import Path

from processors.engine.pipeline import Pipeline
from processors.seizure.processor import SeizureProcessor, SeizureSettings

FORMAT_1 = Path(__file__).parents[2] / "released/c8a01cc/seizure-model.json"


def states(events, **settings):
    pipeline = Pipeline([SeizureProcessor(SeizureSettings(**settings))])
    return {update.time_s: update.result for update in pipeline.run(events)}


def alerts(events, **settings):
    """The last state of each alert."""
    seizures = [state.seizure for state in states(events, **settings).values() if state.seizure]
    return list({seizure.raised_s: seizure for seizure in seizures}.values())
