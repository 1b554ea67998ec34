"""What each path answers: metrics, probes and the rings page."""

from __future__ import annotations

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from prometheus_client import CollectorRegistry, disable_created_metrics, make_wsgi_app

from stream.service.health import Health


def routes(registry: CollectorRegistry, health: Health, site: WSGIApplication) -> WSGIApplication:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    metrics: WSGIApplication = make_wsgi_app(registry)

    def route(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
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
