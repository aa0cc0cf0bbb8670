"""docs/settings.md, from the settings' types, defaults and docstrings."""

import re
import textwrap
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from eegmon.settings import Settings
from eegmon.settings_file import field_docstrings, toml_value
from processors.depression.recipe import PRESETS

OPENING = """\
# Settings

This page lists every key of the settings file. The file is TOML, and needs only the keys that you
change:

```toml
format = 1

[filters]
mains_hz = 50

[seizure]
sensitivity = "high"
```

Give the file to a command with `--config`. An [option](commands.md#shared-options) overrules its
key in the file, and every result folder keeps the settings that made it.

```sh
eegmon settings > ward.toml           # every key, with its default and a comment
eegmon settings --config ward.toml    # check a file, and print the settings that result
eegmon monitor --config ward.toml
```

A key's ending gives its unit: `_s` for seconds, `_ms` for milliseconds, `_hz` for hertz, `_uv` for
microvolts and `_db` for decibels. A share runs from 0 to 1. A relative path starts from the file's
folder.

You may save the file as UTF-8, UTF-16 or Windows-1252. eegmon accepts any letter case, decimal
commas, curly quotes, a list written as `"a, b"`, and a title above the first setting. It refuses a
number such as `1,500`, which could be read in two ways. If a key is misspelt, the error names the
nearest match.

## Top level

These keys stand above the first section."""

RECIPES = """\
## Depression recipes

A recipe is the choice of electrodes, bands, features and classifier from which a
[depression model](model-depression.md) is trained. These keys belong in a file of their own, for
the option `--recipe` of [`train depression`](commands.md#eegmon-train-depression). The defaults are
those of the preset `paper`, and of `robust` where that differs."""

_TYPES = {"boolean": "`true`, `false`", "string": "text", "object": "a table"}
_LIMITS = {
    "minimum": "{:g} or more",
    "exclusiveMinimum": "above {:g}",
    "maximum": "up to {:g}",
    "exclusiveMaximum": "below {:g}",
}


def page() -> str:
    recipes = [RECIPES, _table(PRESETS["paper"](), robust=PRESETS["robust"]())]
    return "\n\n".join([OPENING, _table(Settings()), *_sections(Settings(), ""), *recipes]) + "\n"


def _sections(settings: BaseModel, prefix: str) -> Iterator[str]:
    """Yield the heading, description and table of each section within these settings."""
    for key, section in settings:
        if isinstance(section, BaseModel):
            yield f"## [{prefix}{key}]"
            yield textwrap.fill(_markdown(section.__doc__ or ""), 100, break_on_hyphens=False)
            yield _table(section)
            yield from _sections(section, f"{prefix}{key}.")


def _table(section: BaseModel, robust: BaseModel | None = None) -> str:
    """Tabulate a section's keys, with the `robust` preset's defaults where those differ."""
    others = (robust or section).model_dump(mode="json")
    schemas = type(section).model_json_schema()["properties"]
    meanings = field_docstrings(type(section))
    lines = ["| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
    for key, value in section.model_dump(mode="json").items():
        if not isinstance(getattr(section, key), BaseModel):
            default = "not set" if value is None else f"`{toml_value(value)}`"
            if others[key] != value:
                default += f"; robust: `{toml_value(others[key])}`"
            meaning = _markdown(meanings[key]).replace("|", "\\|")
            lines.append(f"| `{key}` | {default} | {_allowed(schemas[key])} | {meaning} |")
    return "\n".join(lines)


def _allowed(schema: dict[str, Any]) -> str:
    """Put into words the values that a key's JSON schema allows."""
    if "anyOf" in schema:
        return " or ".join(_allowed(part) for part in schema["anyOf"] if part["type"] != "null")
    if "enum" in schema or "const" in schema:
        choices = schema.get("enum") or [schema["const"]]
        return ", ".join(f"`{toml_value(choice)}`" for choice in choices)
    if schema["type"] == "array":
        if "prefixItems" in schema:
            return f"a list of {len(schema['prefixItems'])}"
        return f"any of {_allowed(schema['items'])}" if "enum" in schema["items"] else "a list"
    if schema.get("format") == "path":
        return "a path"
    if schema["type"] in _TYPES:
        return _TYPES[schema["type"]]
    limits = [words.format(schema[key]) for key, words in _LIMITS.items() if key in schema]
    text = ", ".join(limits).replace(" or more, up to ", " to ") or "a number"
    return f"{text} (whole)" if schema["type"] == "integer" else text


def _markdown(docstring: str) -> str:
    """Join a docstring's lines, and set the options and keys that it names as code."""
    code = r"`([^`]+)`|(--[a-z-]+|\b[a-z]+(?:_[a-z0-9]+)+\b)"
    return re.sub(code, lambda found: f"`{found[1] or found[2]}`", " ".join(docstring.split()))
