"""The built-in measures. A new one takes one line here, which is also its section of settings."""

from typing import Any

from pydantic import Field

from processors.chains.processor import CHAINS, ChainsSettings
from processors.connectivity.processor import CONNECTIVITY, ConnectivitySettings
from processors.depression.processor import DEPRESSION, DepressionSettings
from processors.findings.processor import FINDINGS, FindingsSettings
from processors.measure import Measure
from processors.mvar.processor import MVAR, MvarSettings
from processors.quality.processor import QUALITY
from processors.quality.settings import QualitySettings
from processors.scalogram import SCALOGRAM, ScalogramSettings
from processors.seizure.processor import SEIZURE, SeizureSettings
from processors.settings import FrozenSettings
from processors.spectrogram import SPECTROGRAM, SpectrogramSettings
from processors.trends.processor import TRENDS, TrendsSettings

MEASURES: dict[str, Measure] = {}
"""The built-in measures by name, in the order in which they run."""


def _register(measure: Measure) -> Any:
    """Add a measure to `MEASURES`, and return the field for its section of the settings."""
    MEASURES[measure.processor.name] = measure  # type: ignore[attr-defined]
    return Field(default_factory=measure.settings)


class MeasureSettings(FrozenSettings):
    """The settings of the built-in measures. Each measure sees the results of those above it."""

    quality: QualitySettings = _register(QUALITY)
    seizure: SeizureSettings = _register(SEIZURE)
    findings: FindingsSettings = _register(FINDINGS)
    spectrogram: SpectrogramSettings = _register(SPECTROGRAM)
    scalogram: ScalogramSettings = _register(SCALOGRAM)
    trends: TrendsSettings = _register(TRENDS)
    connectivity: ConnectivitySettings = _register(CONNECTIVITY)
    depression: DepressionSettings = _register(DEPRESSION)
    mvar: MvarSettings = _register(MVAR)
    chains: ChainsSettings = _register(CHAINS)
