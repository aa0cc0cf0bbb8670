"""The settings as a form shows them: described by their own types, with every value as text."""

import csv
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import NoneType
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from dashboard.state.desk import Setting, SettingsSection
from eegmon.desk.remembered import changing_remembered, remembered
from eegmon.pipelines import build_processors
from eegmon.results import files
from eegmon.settings import Settings
from eegmon.settings_file import (
    choices_of,
    commented_toml,
    field_docstrings,
    toml_value,
    typed_value,
    validated,
)
from streamer.errors import EegmonError
from streamer.system import user_folder

_PRIVATE = 0o600


class SettingsFile:
    """The settings file of the runs that a window starts. There is none until one is saved."""

    @property
    def path(self) -> Path:
        return remembered().settings or user_folder() / "settings.toml"

    def load(self) -> Settings:
        path = remembered().settings
        return Settings.load(path) if path else Settings()

    def sections(self) -> list[SettingsSection]:
        return [
            SettingsSection(
                key,
                " ".join((section.__doc__ or "").split()) if key else "",
                tuple(_describe(section, key)),
            )
            for key, section in _sections(Settings())
        ]

    def use(self, path: Path) -> None:
        """Take another settings file from now on, or raise `EegmonError` if it is not one."""
        Settings.load(path)
        with changing_remembered() as state:
            state.settings = path.absolute()

    def read(self) -> dict[str, str]:
        return {key: _text(value) for key, _, value in _values(self.load())}

    def save(self, values: Mapping[str, str]) -> None:
        """Check the values as `eegmon settings` does, and write the file that it would print."""
        path = self.path
        before = Settings()
        with suppress(EegmonError):  # A damaged file may be replaced.
            before = self.load()
        tree: dict[str, Any] = {}
        for key, annotation, value in _values(before):
            if values[key] != _text(value):
                value = _parsed(values[key].strip(), annotation)
            if value is not None:
                *sections, name = key.split(".")
                table = tree
                for section in sections:
                    table = table.setdefault(section, {})
                table[name] = value
        settings = validated(Settings, tree, path.parent)
        build_processors(settings)
        _write(path, commented_toml(settings))
        self.use(path)


def _write(path: Path, text: str) -> None:
    """Replace a settings file, and keep its permissions. A new one is for this user alone."""
    try:
        path = path.resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        with files.replacing(path) as file:
            Path(file.name).chmod(path.stat().st_mode if path.exists() else _PRIVATE)
            file.write(text.encode())
    except OSError as error:
        raise EegmonError(f"Cannot write {path} ({error.strerror}); use another file.") from error
    if files.newest(path) != path:
        raise EegmonError(f"Another program holds {path}; close it there, and save again.")


def _sections(settings: BaseModel, key: str = "") -> Iterator[tuple[str, BaseModel]]:
    """Yield the settings and each section within them, with its key."""
    yield key, settings
    for name, value in settings:
        if isinstance(value, BaseModel):
            yield from _sections(value, _joined(key, name))


def _joined(section: str, name: str) -> str:
    return f"{section}.{name}" if section else name


def _own_values(section: BaseModel) -> Iterator[tuple[str, object, object]]:
    """Yield the name, type and plain value of each setting that stands in a section itself."""
    for name, value in section.model_dump(mode="json").items():
        if name != "format" and not isinstance(getattr(section, name), BaseModel):
            yield name, type(section).model_fields[name].annotation, value


def _values(settings: BaseModel) -> Iterator[tuple[str, object, object]]:
    """Yield the key, type and plain value of every setting."""
    for key, section in _sections(settings):
        for name, annotation, value in _own_values(section):
            yield _joined(key, name), annotation, value


def _describe(defaults: BaseModel, key: str) -> Iterator[Setting]:
    """Describe a section's settings, each by its type and its docstring."""
    docstrings = field_docstrings(type(defaults))
    for name, annotation, default in _own_values(defaults):
        description = " ".join(docstrings.get(name, "").split())
        setting = Setting(_joined(key, name), description, "text", (), _text(default))
        choices = tuple(map(str, choices_of(annotation)))
        types = set(_types_in(annotation))
        if annotation is bool:
            yield setting._replace(kind="switch")
        elif types & {str, int, float, dict} or (tuple in types and not choices):
            yield setting
        elif tuple in types:
            yield setting._replace(kind="choices", choices=choices)
        elif choices:
            optional = ("",) if NoneType in types else ()
            yield setting._replace(kind="choice", choices=(*optional, *choices))
        else:
            yield setting._replace(kind="file") if Path in types else setting


def _types_in(annotation: object) -> Iterator[object]:
    """Yield the types that make up an annotation, such as `tuple`, `str` and `NoneType`."""
    yield get_origin(annotation) or annotation
    for part in get_args(annotation):
        yield from _types_in(part)


def _text(value: object) -> str:
    """Write a value as it is typed: a plain list with commas, and a table as in TOML."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, list) and not any(isinstance(item, list | dict) for item in value):
        return ", ".join(map(_item, map(_text, value)))
    return toml_value(value)


def _item(text: str) -> str:
    return '"{}"'.format(text.replace('"', '""')) if "," in text or '"' in text else text


def _parsed(text: str, annotation: object) -> object:
    """Read a typed value, for the settings to check. None leaves the setting at its default."""
    types = set(_types_in(annotation))
    is_list = bool(types & {tuple, list})
    if not text:
        return [] if is_list and NoneType not in types else None
    is_text = not is_list and dict not in types and types & {str, Path}
    if not is_text and (text.startswith("[") or not is_list):
        with suppress(tomllib.TOMLDecodeError):
            return typed_value(text)
    if is_list:
        return [item.strip() for item in next(csv.reader([text], skipinitialspace=True))]
    return text
