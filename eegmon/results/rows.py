"""Processors' results and alarm events as plain data, for the lines of the logs."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from types import NoneType
from typing import Any, get_args

import numpy as np

from processors.alarm_kinds import kind_named
from processors.engine.alarms import Alarm, AlarmEvent
from processors.protocol import PriorityName, Unavailable, Update

_LONGEST_ARRAY = 64
# These are checked for every value of every row, so they are built once, the commonest first.
_AS_THEY_ARE, _SEQUENCES, _MAPPINGS = (str, int, NoneType), (list, tuple), (dict, Mapping)


def update_row(update: Update) -> dict[str, Any] | None:
    """Make one line of updates.jsonl, or None if the result has nothing to write."""
    result = update.result
    if isinstance(result, Unavailable):
        values: object = {"unavailable": result.reason}
    elif callable(row := getattr(result, "row", None)):
        values = row()
    elif is_dataclass(result):
        values = {
            field.name: value
            for field in fields(result)
            if field.name != "conditions" and not _is_large(value := getattr(result, field.name))
        }
    else:
        values = result if isinstance(result, Mapping) else {"value": result}
    if not values:
        return None
    head = {"time_s": round(update.time_s, 6), "processor": update.processor}
    return {**head, **plain(values), **head}


def alarm_row(event: AlarmEvent) -> dict[str, object]:
    """Make one line of alarms.jsonl."""
    return {
        "time_s": round(event.time_s, 6),
        "kind": event.alarm.kind,
        "state": event.state,
        "priority": event.alarm.priority.name.lower(),
        "patient": event.alarm.patient,
        "message": event.alarm.message,
    }


def alarm_event(row: Mapping[str, Any]) -> AlarmEvent:
    """Read one line of alarms.jsonl. In an older line, which lacks `patient`, the kind decides."""
    condition = kind_named(row["kind"]).condition(row.get("message", ""))
    if isinstance(row.get("patient"), bool) and row.get("priority") in get_args(PriorityName):
        condition = replace(condition, priority=row["priority"], patient=row["patient"])
    return AlarmEvent(row["time_s"], row["state"], Alarm.of(condition, row["time_s"]))


def plain(value: object, key: str = "") -> Any:
    """Convert for JSON. NaN becomes null; numbers keep six digits, and times a microsecond."""
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        return round(float(value), 6) if key.endswith("_s") else float(f"{value:.6g}")
    if isinstance(value, _AS_THEY_ARE):
        return value
    if isinstance(value, _SEQUENCES):
        return [plain(item, key) for item in value]
    if isinstance(value, _MAPPINGS):
        return {str(name): plain(item, str(name)) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist(), key)
    if is_dataclass(value):
        return {
            field.name: plain(getattr(value, field.name), field.name) for field in fields(value)
        }
    return sorted(map(str, value)) if isinstance(value, set | frozenset) else str(value)


def _is_large(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.size > _LONGEST_ARRAY
