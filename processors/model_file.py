"""Reading a trained model's file, which is JSON with a `kind` and a `format`."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from streamer.errors import EegmonError

Model = TypeVar("Model")


def read_model(
    path: Path | None, kind: str, newest: int, parse: Callable[[Any], Model]
) -> tuple[Model, dict[str, object]]:
    """The model in this file, or the bundled one, and what a result folder records of it."""
    source, remedy = path or Path(__file__).parent / kind / "model.json", f"`eegmon train {kind}`"
    try:
        document = json.loads(content := source.read_bytes())
        if document["kind"] != kind:
            raise EegmonError(f"{source} is no {kind} model; give one from {remedy}.")
        if (version := document["format"]) > newest:
            raise EegmonError(f"{source} has format {version}, from a newer eegmon; upgrade it.")
        model = parse(document)
    except OSError as error:
        raise EegmonError(f"Cannot read {source}: {error.strerror}; check the path.") from None
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
        raise EegmonError(f"{source} is damaged or is no model; give one from {remedy}.") from None
    name, digest = path.name if path else "bundled", hashlib.sha256(content).hexdigest()
    return model, {"name": name, "sha256": digest, "format": version}
