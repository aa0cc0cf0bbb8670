"""Sphinx's settings for the manual's site, which `make docs` builds."""

import tomllib
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

_PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"

project = "eegmon"
release = tomllib.loads(_PYPROJECT.read_text(encoding="utf-8"))["project"]["version"]
exclude_patterns = ["README.md"]  # index.rst includes it.
extensions = ["myst_parser"]
html_math_renderer = "mathml"
html_show_copyright = False
html_theme = "furo"
html_title = f"eegmon {release}"
# Mathematics and the headings' anchors are written as GitHub reads them.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # They would turn an option's two hyphens into a dash.


def write_mathml(translator, node):
    """Write a formula as MathML, so that the site needs no script from the internet."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
