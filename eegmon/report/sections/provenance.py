"""The settings, models and versions behind a report."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from eegmon.report.reported_run import ReportedRun

_DRAWN_WITH = ("eegmon", "mne", "PyWavelets", "matplotlib")


@dataclass(frozen=True)
class ProvenanceSection:
    settings: dict[str, dict[str, str]]
    models: dict[str, dict[str, str]]
    """Section or processor -> key -> value, as text."""
    analysed_with: Mapping[str, str]
    drawn_with: Mapping[str, str]


def provenance_section(run: ReportedRun) -> ProvenanceSection:
    summary = run.results.summary
    settings = summary.get("settings", {}) | {"report": run.settings.model_dump(mode="json")}
    return ProvenanceSection(
        _as_text(settings),
        _as_text(summary.get("models", {})),
        summary.get("versions", {}),
        {name: version(name) for name in _DRAWN_WITH},
    )


def _as_text(sections: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    return {
        name: {key: _text(value) for key, value in section.items()}
        for name, section in sections.items()
        if isinstance(section, Mapping)
    }


def _text(value: object) -> str:
    if value is None:
        return "not set"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
