"""The rings page: one file that holds its data, styles and scripts."""

import base64
import hashlib
from functools import cache
from importlib.resources import files

import jinja2

from stream.alerts.view import View, counted, figure, minute

_SCRIPTS = ("text.js", "charts.js", "tables.js", "page.js")


def render_page(view: View, *, live: bool = False) -> str:
    """Return the page. A `live` one asks its own server, now and then, whether there is news."""
    # JSON has "<" only inside strings, and without it no id can end the script element.
    data = view.to_json().decode().replace("<", "\\u003c")
    return _template().render(view=view, data=data, live=live)


@cache
def _template() -> jinja2.Template:
    def asset(name: str) -> str:
        return (files("stream.report") / "assets" / name).read_text(encoding="utf-8")

    def source(text: str) -> str:
        return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"

    style, script = asset("page.css"), "\n".join(map(asset, _SCRIPTS))
    # The browser itself then refuses any other script, and anything from the network.
    policy = (
        f"default-src 'none'; script-src {source(script)}; style-src {source(style)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters.update(counted=counted, figure=figure, minute=minute)
    constants = {"style": style, "script": script, "policy": policy}
    return environment.from_string(asset("page.html"), constants)
