"""Templates to HTML files that work from disk, with no server and no network."""

import re
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from . import phrases
from .files import replace_file

TEMPLATES = Path(__file__).with_name("templates")
_UNSEEN = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
"""Characters that cannot be stored, or that hide or turn round the text after them."""
_JSON_IN_HTML = str.maketrans({"<": "\\u003c", ">": "\\u003e", "&": "\\u0026"})


def visible(text: str) -> str:
    """A user's text with each control character spelt as its code."""
    return _UNSEEN.sub(lambda found: ascii(found.group())[1:-1], text)


def plain(text: str) -> str:
    """A user's text for a label in a plot, where plotly would otherwise follow its tags."""
    return visible(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def render(template: str, figures: Mapping[str, Any] | None = None, script: str | None = None, **context: Any) -> str:
    """A page. Its plots load plotly from the address `script`; with none, the page carries its own copy."""
    from plotly.io.json import to_json_plotly

    figures_json = Markup(str(to_json_plotly(dict(figures))).translate(_JSON_IN_HTML)) if figures else None
    library = Markup(plotting_script()) if figures and script is None else None
    page = _templates().get_template(template)
    return page.render(context, figures_json=figures_json, script=script, library=library)


def write_page(file: Path, template: str, figures: Mapping[str, Any] | None = None, **context: Any) -> Path:
    """Write a page that needs no other file."""
    return replace_file(file, render(template, figures, **context).encode())


@cache
def plotting_script() -> str:
    """Plotly inside a function. A page on disk may not read other files, but it may ask a function for its source."""
    source = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return f"function loadPlotly() {{\n{source}\n}}"


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: visible(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= phrases.FILTERS
    templates.globals["plot"] = Markup('<div class="plot" data-figure="{}"></div>').format
    return templates
