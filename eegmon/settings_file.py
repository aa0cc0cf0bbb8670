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
from streamer.paths import with_home

Model = TypeVar("Model", bound=BaseModel)

_TYPOGRAPHY = str.maketrans("\u00a0−", " -")
_STRING_ENDS = r"(?=[^\S\n]*(?:[,.=#\]}]|$))"
_COMMENT_OR_STRING = re.compile(
    rf"""
    (?P<comment>\#.*)
    | (?P<toml>
        \"{{3}}(?:[^\\]|\\[\s\S])*?\"{{3,5}} | '{{3}}[\s\S]*?'{{3,5}}
        | (?:"(?:[^"\\\n]|\\.)*" | '[^'\n]*'){_STRING_ENDS}
    )
    | ["“”„](?P<double>.{{0,1000}}?)["“”]{_STRING_ENDS}
    | ['\u2018’](?P<single>.{{0,1000}}?)['\u2018’]{_STRING_ENDS}
    """,
    re.VERBOSE | re.MULTILINE,
)
_VALUE = r"(?m)^(\s*[\w.\0 -]+=\s*)({})(?=\s*(?:#.*)?$)"
# "1,500" could be either 1.5 or 1500, so it stays an error.
_DECIMAL_COMMA = re.compile(_VALUE.format(r"[-+]?(?![1-9]\d{0,2},\d{3}\b)\d+,\d+"))
_CODE_FENCE = re.compile(r"(?m)^```.*$")
_BOOLEAN = re.compile(_VALUE.format("(?i:true|false)"))


def read_toml(model: type[Model], path: Path) -> Model:
    """Read a TOML file into a settings model, or raise `InputError` with the file's name."""
    text = _tidied(read_text(path), model)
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


def typed_value(text: str) -> object:
    """Read what stands after the `=` of a setting, or raise `tomllib.TOMLDecodeError`."""
    return tomllib.loads(_tidied(f"value = {text}", BaseModel))["value"]


def _tidied(text: str, model: type[BaseModel]) -> str:
    """Mend the slips of typed or pasted TOML: curly quotes, decimal commas, fences and titles.

    Strings are set aside meanwhile, so that nothing changes inside one.
    """
    strings: list[str] = []

    def set_aside(found: re.Match[str]) -> str:
        if found["comment"]:
            return found[0]
        strings.append(_with_straight_quotes(found))
        return f"\0{len(strings) - 1}\0"  # A text file holds no null character.

    text = _COMMENT_OR_STRING.sub(set_aside, text)
    lines = _CODE_FENCE.sub("", text.translate(_TYPOGRAPHY)).split("\n")
    first = next((n for n, line in enumerate(lines) if re.match(r"\s*\[|[^#]*=", line)), 0)
    # A title above the first setting is blanked, so that errors still name the right line.
    titled = [line if _looks_like_a_setting(line, model) else "" for line in lines[:first]]
    text = "\n".join(titled + lines[first:])
    text = _DECIMAL_COMMA.sub(lambda m: m[1] + m[2].replace(",", "."), text)
    text = _BOOLEAN.sub(lambda m: m[1] + m[2].lower(), text)
    return re.sub(r"\0(\d+)\0", lambda m: strings[int(m[1])], text)


def _with_straight_quotes(string: re.Match[str]) -> str:
    """Give a string the quotes that TOML wants, in place of a word processor's."""
    if string["double"] is not None:
        return '"{}"'.format(re.sub(r'(?<!\\)"', r'\\"', string["double"]))
    return string["toml"] or toml_value(string["single"])


def _looks_like_a_setting(line: str, model: type[BaseModel]) -> bool:
    """Whether a line without `=` may be meant as a setting, and so is no title to pass over."""
    if re.match(r"\s*[a-z]+(?:[_.][a-z_.]+[\s:]|\s*:)", line):
        return True
    name, colon, _ = line.partition(":")
    if colon:
        return _key(name) in model.model_fields or _key(name) in _places(model)
    field = model.model_fields.get(_key("".join(line.split()[:1])))
    return field is not None and not _section(field.annotation)


def _key(typed: str) -> str:
    return re.sub(r"[\s-]+", "_", typed.strip().lower())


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
        key = _key(typed)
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
            value = (folder / with_home(value)).resolve()
        elif isinstance(value, str) and tuple[str, ...] in (annotation, *get_args(annotation)):
            value = [item.strip() for item in value.split(",")]
        elif isinstance(value, str):
            value = {str(c).lower(): c for c in choices_of(annotation)}.get(value.lower(), value)
        normalised[key] = value
    return normalised


def _suggestion(key: str, model: type[BaseModel], root: type[BaseModel]) -> str:
    """Suggest the setting that an unknown key may have meant, or else list the choices."""
    places = _places(root) | {name: name for name in model.model_fields}
    completions = [name for name in model.model_fields if name.startswith(f"{key}_")]
    close = completions or difflib.get_close_matches(key, places, n=1)
    if close:
        return f"did you mean {places[close[0]]}?"
    return f"the choices are {', '.join(model.model_fields)}."


def _places(root: type[BaseModel]) -> dict[str, str]:
    """The place of each key that belongs in a section, in words."""
    return {
        inner: f"{inner} under [{name}]"
        for name, field in root.model_fields.items()
        if (section := _section(field.annotation))
        for inner in section.model_fields
    }


def _section(annotation: object) -> type[BaseModel] | None:
    """Return a field's type if it is a section of settings, and otherwise None."""
    is_section = isinstance(annotation, type) and issubclass(annotation, BaseModel)
    return annotation if is_section else None  # type: ignore[return-value]


def choices_of(annotation: object) -> list[object]:
    """The values that a field's Literal or Enum type allows."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return [member.value for member in annotation]
    return [choice for part in get_args(annotation) for choice in choices_of(part)]


def commented_toml(settings: BaseModel) -> str:
    """Format settings as commented TOML, which `read_toml` reads back as the same settings."""
    return "\n".join(_table(settings, "")) + "\n"


def _table(settings: BaseModel, prefix: str) -> Iterator[str]:
    """Yield the lines of one TOML table, followed by those of its sections."""
    comments = field_docstrings(type(settings))
    for key, value in settings.model_dump(mode="json").items():
        if not isinstance(getattr(settings, key), BaseModel):
            yield from _comment(comments.get(key))
            yield f"# {key} =" if value is None else f"{key} = {toml_value(value)}"
    for key in type(settings).model_fields:
        section = getattr(settings, key)
        if isinstance(section, BaseModel):
            yield from ("", *_comment(section.__doc__), f"[{prefix}{key}]")
            yield from _table(section, f"{prefix}{key}.")


def field_docstrings(model: type[BaseModel]) -> dict[str, str]:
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


def toml_value(value: object) -> str:
    """Format a value as it stands after the `=` of a line of TOML."""
    if isinstance(value, dict):
        pairs = (f"{toml_value(k)} = {toml_value(v)}" for k, v in value.items() if v is not None)
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
