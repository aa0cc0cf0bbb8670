"""Reads settings from TOML as people type and save it, and writes them with their comments."""

import ast
import difflib
import inspect
import json
import re
import textwrap
import tomllib
from collections.abc import Iterator, Mapping
from enum import Enum
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, TypeVar, cast, get_args, get_origin

from pydantic import BaseModel, ValidationError

from replay.text import read_text
from streamer.errors import InputError

Model = TypeVar("Model", bound=BaseModel)

_TYPOGRAPHY = str.maketrans("“”„‘’\u00a0−", '"""\'\' -')  # noqa: RUF001
_VALUE = r"(?m)^(\s*[\w.\"' -]+=\s*)({})(?=\s*(?:#.*)?$)"
# "1,500" could be either 1.5 or 1500, so it stays an error.
_DECIMAL_COMMA = re.compile(_VALUE.format(r"[-+]?(?![1-9]\d{0,2},\d{3}\b)\d+,\d+"))
_CODE_FENCE = re.compile(r"(?m)^```.*$")
_BOOLEAN = re.compile(_VALUE.format("(?i:true|false)"))


def read_toml(model: type[Model], path: Path) -> Model:
    """Read a TOML file into a settings model, or raise `InputError` with the file's name."""
    text = _tidied(read_text(path))
    try:
        values = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; write `key = value` lines, with text in quotes "
            "and a point in decimals, as `eegmon settings` prints them."
        ) from None
    try:
        return validated(model, values, path.parent)
    except InputError as error:
        raise InputError(f"In {path}: {error}") from None


def _tidied(text: str) -> str:
    """Mend the slips of typed or pasted TOML: curly quotes, decimal commas, fences and titles."""
    lines = _CODE_FENCE.sub("", text.translate(_TYPOGRAPHY)).splitlines()
    first = next((n for n, line in enumerate(lines) if re.match(r"\s*\[|[^#]*=", line)), 0)
    # A title above the first setting is blanked, so that errors still name the right line.
    titled = [line if _looks_like_a_setting(line) else "" for line in lines[:first]]
    text = "\n".join(titled + lines[first:])
    text = _DECIMAL_COMMA.sub(lambda m: m[1] + m[2].replace(",", "."), text)
    return _BOOLEAN.sub(lambda m: m[1] + m[2].lower(), text)


def _looks_like_a_setting(line: str) -> bool:
    return re.match(r"\s*[a-z]+[_.][a-z_.]+[\s:]", line) is not None


def validated(model: type[Model], values: Mapping[str, Any], folder: Path | None = None) -> Model:
    """Validate settings, or raise `InputError` with a sentence on the first fault.

    Relative paths in the values start from `folder`, if one is given.
    """
    version = values.get("format")
    if isinstance(version, int) and version > model.model_fields["format"].default:
        raise InputError(f"The settings have format {version}, from a newer eegmon; upgrade it.")
    try:
        return model.model_validate(_normalised(model, values, folder, model))
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in first["loc"])
        problem = first["msg"].removeprefix("Value error, ").rstrip(".")
        given = "" if isinstance(first["input"], Mapping) else f" = {first['input']!r}"
        subject = f"The setting {key}{given}" if key else "These settings"
        raise InputError(f"{subject} will not do: {problem[0].lower()}{problem[1:]}.") from None


def _normalised(
    model: type[BaseModel], values: Mapping[str, Any], folder: Path | None, root: type[BaseModel]
) -> dict[str, Any]:
    """Respell keys and choices as the model does, resolve paths, and split lists at commas."""
    normalised: dict[str, Any] = {}
    for typed, value in values.items():
        key = re.sub(r"[\s-]+", "_", typed.strip().lower())
        if key not in model.model_fields:
            raise InputError(
                f"There is no setting {typed!r} there; {_suggestion(key, model, root)}"
            )
        if key in normalised:
            raise InputError(f"The setting {key} is given twice; remove one.")
        annotation = model.model_fields[key].annotation
        section = _section(annotation)
        if section and isinstance(value, Mapping):
            value = _normalised(section, value, folder, root)
        elif isinstance(value, str) and folder and Path in (annotation, *get_args(annotation)):
            value = (folder / Path(value).expanduser()).resolve()
        elif isinstance(value, str) and tuple[str, ...] in (annotation, *get_args(annotation)):
            value = [item.strip() for item in value.split(",")]
        elif isinstance(value, str):
            value = {str(c).lower(): c for c in _choices(annotation)}.get(value.lower(), value)
        normalised[key] = value
    return normalised


def _suggestion(key: str, model: type[BaseModel], root: type[BaseModel]) -> str:
    """Suggest the setting that an unknown key may have meant, or else list the choices."""
    places = {
        inner: f"{inner} under [{name}]"
        for name, field in root.model_fields.items()
        if (section := _section(field.annotation))
        for inner in section.model_fields
    }
    places |= {name: name for name in model.model_fields}
    completions = [name for name in model.model_fields if name.startswith(f"{key}_")]
    close = completions or difflib.get_close_matches(key, places, n=1)
    if close:
        return f"did you mean {places[close[0]]}?"
    return f"the choices are {', '.join(model.model_fields)}."


def _section(annotation: object) -> type[BaseModel] | None:
    """Return a field's type if it is a section of settings, and otherwise None."""
    is_section = isinstance(annotation, type) and issubclass(annotation, BaseModel)
    return annotation if is_section else None  # type: ignore[return-value]


def _choices(annotation: object) -> list[object]:
    """The values that a field's Literal or Enum type allows."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return [member.value for member in annotation]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def commented_toml(settings: BaseModel) -> str:
    """Format settings as commented TOML, which `read_toml` reads back as the same settings."""
    return "\n".join(_table(settings, "")) + "\n"


def _table(settings: BaseModel, prefix: str) -> Iterator[str]:
    """Yield the lines of one TOML table, followed by those of its sections."""
    comments = _docstrings(type(settings))
    for key, value in settings.model_dump(mode="json").items():
        if not isinstance(getattr(settings, key), BaseModel):
            yield from _comment(comments.get(key))
            yield f"# {key} =" if value is None else f"{key} = {_toml(value)}"
    for key in type(settings).model_fields:
        section = getattr(settings, key)
        if isinstance(section, BaseModel):
            yield from ("", *_comment(section.__doc__), f"[{prefix}{key}]")
            yield from _table(section, f"{prefix}{key}.")


def _docstrings(model: type[BaseModel]) -> dict[str, str]:
    """Read the docstrings of a model's fields from its source.

    pydantic could do so, but it would read them at every start, for a tenth of a second.
    """
    found = {}
    for kind in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(kind))).body
        for pair in pairwise(cast(ast.ClassDef, definition).body):
            match pair:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = text
    return found


def _comment(text: str | None) -> list[str]:
    return textwrap.wrap(
        " ".join((text or "").split()), 100, initial_indent="# ", subsequent_indent="# "
    )


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
