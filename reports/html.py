"""Templates to HTML files that work from disk, with no server and no network."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from . import phrases
from .phrases import visible

TEMPLATES = Path(__file__).with_name("templates")
_JSON_IN_HTML = str.maketrans({"<": "\\u003c", ">": "\\u003e", "&": "\\u0026"})


def plot_label(text: str) -> str:
    """A user's text for a label in a plot, where plotly would otherwise follow its tags."""
    return visible(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def render(template: str, figures: Mapping[str, Any] | None = None, script: str | None = None, **context: Any) -> str:
    """A page. Its plots load plotly from the address `script`; with none, the page carries its own copy."""
    figures_json = _script_json(dict(figures)) if figures else None
    library = Markup(plotting_script()) if figures and script is None else None
    page = _templates().get_template(template)
    return page.render(context, figures_json=figures_json, script=script, library=library)


def _script_json(data: Any) -> Markup:
    from plotly.io.json import to_json_plotly

    return Markup(str(to_json_plotly(data)).translate(_JSON_IN_HTML))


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
    templates.filters |= phrases.FILTERS | {"script_json": _script_json}
    templates.globals["plot"] = Markup('<div class="plot" data-figure="{}"></div>').format
    return templates


def is_our_page(content: bytes) -> bool:
    """Every release's pages open with this policy, and then this icon."""
    return b"""img-src data: blob:">\n<link rel="icon" href="data:,">\n<title>""" in content[:1000].replace(b"\r", b"")
