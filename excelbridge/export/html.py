"""The one way that web pages are made: from `templates`, with all text escaped."""

from __future__ import annotations

import base64
import hashlib
from functools import cache

import jinja2
from markupsafe import Markup

from excelbridge.errors import some_of


@cache
def environment() -> jinja2.Environment:
    found = jinja2.Environment(
        loader=jinja2.PackageLoader("excelbridge.export", "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    found.filters["thousands"] = "{:,}".format
    found.filters["some_of"] = some_of
    return found


def resource(name: str) -> str:
    templates = environment()
    assert templates.loader is not None
    return templates.loader.get_source(templates, name)[0]


def page_assets() -> dict[str, str]:
    """What a page that extends `page.html.jinja` needs."""
    script = resource("report.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return {"style": Markup(resource("report.css")), "script": Markup(script), "digest": digest}
