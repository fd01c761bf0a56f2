"""A document as one HTML file that needs no network, no script and no other file."""

import jinja2
from markupsafe import Markup

from fplab.render import presentation


def environment() -> jinja2.Environment:
    """Return the templates, which escape all text and spell out control characters."""
    return jinja2.Environment(
        loader=jinja2.PackageLoader("fplab.render"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=_visible,
    )


def _visible(value: object) -> object:
    plain = isinstance(value, str) and not isinstance(value, Markup)
    return presentation.visible(str(value)) if plain else value
