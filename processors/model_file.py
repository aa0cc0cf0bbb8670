"""Reading a trained model's file, which is JSON with a `kind` and a `format`."""

import hashlib
import json
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from streamer.errors import EegmonError

Model = TypeVar("Model")


def read_model(
    path: Path | None, kind: str, newest: int, parse: Callable[[Any], Model]
) -> tuple[Model, dict[str, object]]:
    """The model in this file, or the bundled one, and what a result folder records of it."""
    source = path or Path(__file__).parent / kind / "model.json"
    try:
        model, version, digest = _parsed(source.read_bytes(), source, kind, newest, parse)
    except OSError as error:
        raise EegmonError(f"Cannot read {source}: {error.strerror}; check the path.") from None
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
        raise EegmonError(f"{source} is damaged or is no model; {_remedy(kind)}") from None
    return model, {"name": path.name if path else "bundled", "sha256": digest, "format": version}


@lru_cache(maxsize=16)
def _parsed(
    content: bytes, source: Path, kind: str, newest: int, parse: Callable[[Any], Any]
) -> tuple[Any, int, str]:
    """The model, its format and its digest. Each recording of a cohort asks for them anew."""
    document = json.loads(content)
    if document["kind"] != kind:
        raise EegmonError(f"{source} is no {kind} model; {_remedy(kind)}")
    if (version := document["format"]) > newest:
        raise EegmonError(f"{source} has format {version}, from a newer eegmon; upgrade it.")
    return parse(document), version, hashlib.sha256(content).hexdigest()


def _remedy(kind: str) -> str:
    return f"give one from `eegmon train {kind}`."
