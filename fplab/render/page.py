"""A document as one HTML file that needs no network, no script and no other file."""

from base64 import b64encode
from collections.abc import Mapping

import jinja2
from markupsafe import Markup

from fplab.render import presentation
from fplab.render.document import Document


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


def render(document: Document, pictures: Mapping[str, bytes]) -> str:
    """Return the page. `pictures` maps the name of each figure to its SVG."""
    anchors = presentation.anchors(document)
    return (
        environment()
        .get_template("page.html")
        .render(
            document=document,
            presentation=presentation,
            kind=lambda block: type(block).__name__,
            anchor=lambda section: anchors[id(section)],
            picture=lambda figure: b64encode(pictures[figure.name]).decode(),
        )
    )


def _visible(value: object) -> object:
    plain = isinstance(value, str) and not isinstance(value, Markup)
    return presentation.visible(str(value)) if plain else value
