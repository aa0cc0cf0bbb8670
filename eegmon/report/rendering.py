"""The templates. Whatever they are given is shown as text, unless it is marked as a figure."""

from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from eegmon.printing import NOTICE, count_of, printable
from eegmon.report import words
from eegmon.results.files import replacing
from processors.depression.results import CAVEAT
from streamer.wording import clock_time, heading


def write_page(path: Path, template: str, /, **values: object) -> None:
    """Piece by piece, so that a long page is never held twice."""
    with replacing(path) as file:
        for piece in _environment().get_template(template).generate(values):
            file.write(piece.encode(errors="replace"))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("eegmon.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (clock_time, count_of, heading, words.listed, words.number, words.share, words.span)
    environment.filters |= {function.__name__: function for function in filters}
    environment.globals |= {"NOTICE": NOTICE, "CAVEAT": CAVEAT, "ABSENT": words.ABSENT}
    return environment


def _shown(value: object) -> object:
    if value is None:
        return words.ABSENT
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value
