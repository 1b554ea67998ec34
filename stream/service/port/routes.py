"""What each path answers: metrics, probes and the rings page."""

from __future__ import annotations

from collections.abc import Iterable
from urllib.parse import quote
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from prometheus_client import CollectorRegistry, disable_created_metrics, make_wsgi_app

from stream.service.health import Health


def routes(
    registry: CollectorRegistry, health: Health, site: WSGIApplication, prefix: str = ""
) -> WSGIApplication:
    """Every path answers under `prefix` too, for a proxy that passes its own path on."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    metrics: WSGIApplication = make_wsgi_app(registry)

    def route(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if prefix and environ["PATH_INFO"] == prefix:  # The page's own addresses are relative.
            start_response(
                "308 Permanent Redirect", [("Location", f"{quote(prefix, encoding='latin-1')}/")]
            )
            return []
        if environ["PATH_INFO"].startswith(f"{prefix}/"):
            environ["PATH_INFO"] = environ["PATH_INFO"].removeprefix(prefix)
        match environ["PATH_INFO"]:
            case "/metrics":
                return metrics(environ, start_response)
            case "/livez":
                problems = [] if health.live else ["The polling loop is stuck."]
            case "/readyz":
                problems = health.problems
            case _:
                return site(environ, start_response)
        status = "503 Service Unavailable" if problems else "200 OK"
        start_response(status, [("Content-Type", "text/plain; charset=utf-8")])
        text = "\n".join(problems or ["ok"]) + "\n"
        return [] if environ["REQUEST_METHOD"] == "HEAD" else [text.encode(errors="replace")]

    return route
