"""The reader of trained models' files, which are JSON with a `kind` and a `format`."""

import hashlib
import json
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from streamer.errors import EegmonError
from streamer.files import read_whole

Model = TypeVar("Model")


def read_model(
    path: Path | None, kind: str, newest_format: int, parse: Callable[[Any], Model]
) -> tuple[Model, dict[str, object]]:
    """Read a trained model, and return it with the name, digest and format that results record.

    Args:
        path: The model's file, or None for the bundled model.
        kind: The kind of model that the file must hold, such as "seizure".
        newest_format: The highest format that this version of eegmon understands.
        parse: The function that builds the model from the decoded JSON.

    Raises:
        EegmonError: If the file is unreadable, damaged, of another kind, or too new.
    """
    source = path or Path(__file__).parent / kind / "model.json"
    try:
        model, version, digest = _parse_cached(
            read_whole(source), source, kind, newest_format, parse
        )
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
        raise EegmonError(f"{source} is damaged or is no model; {_remedy(kind)}") from None
    return model, {"name": path.name if path else "bundled", "sha256": digest, "format": version}


@lru_cache(maxsize=16)
def _parse_cached(
    content: bytes, source: Path, kind: str, newest_format: int, parse: Callable[[Any], Any]
) -> tuple[Any, int, str]:
    """Parse a model's file, and return the model, its format and its SHA-256 digest.

    The result is cached, because each recording of a cohort loads the model again.
    """
    document = json.loads(content)
    if document["kind"] != kind:
        raise EegmonError(f"{source} is no {kind} model; {_remedy(kind)}")
    version = document["format"]
    if version > newest_format:
        raise EegmonError(f"{source} has format {version}, from a newer eegmon; upgrade it.")
    return parse(document), version, hashlib.sha256(content).hexdigest()


def _remedy(kind: str) -> str:
    return f"give one from `eegmon train {kind}`."
