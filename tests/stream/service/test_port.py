"""The HTTP port: scrapes, awkward clients, and its end with the service."""

import gzip
import http.client
import resource
import socket
import sys
from contextlib import closing

import pytest
from prometheus_client import CollectorRegistry, Gauge

from stream.service.health import Health
from stream.service.port.routes import routes
from stream.service.port.server import serving
from tests.broker import PATIENCE, free_port
from tests.serving import ServeProcess, Topics

NO_BROKER = Topics(f"127.0.0.1:{free_port()}", "in", "alerts", "dead")


@pytest.fixture
def port():
    """A port that serves the probes and two gauges."""
    registry = CollectorRegistry()
    Gauge("apples", "", registry=registry).set(3)
    Gauge("pears", "", registry=registry).set(4)
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        serving(listener, routes(registry, Health(), None)),
    ):
        yield listener.getsockname()[1]


@pytest.fixture
def service(state):
    with ServeProcess(NO_BROKER, state) as service:
        assert service.get("/livez")[0] == 200
        yield service


def get(port, path, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().read()


def test_a_scrape_is_answered_in_the_form_that_it_asks_for(port):
    plain = get(port, "/metrics")
    assert b"apples 3.0\n" in plain
    assert b"pears 4.0\n" in plain
    assert gzip.decompress(get(port, "/metrics", **{"Accept-Encoding": "gzip"})) == plain
    open_metrics = get(port, "/metrics", Accept="application/openmetrics-text; version=1.0.0")
    assert open_metrics.endswith(b"# EOF\n")
    chosen = get(port, "/metrics?name[]=pears")
    assert (b"apples" in chosen, b"pears 4.0" in chosen) == (False, True)


def test_a_client_that_stops_halfway_through_its_request_holds_up_no_other(port):
    with socket.create_connection(("127.0.0.1", port), PATIENCE) as client:
        client.sendall(b"GET /m")
        assert get(port, "/livez") == b"ok\n"
        client.sendall(b"etrics HTTP/1.0\r\n\r\n")
        assert b"apples 3.0\n" in client.makefile("rb").read()


def test_a_request_waits_until_the_service_can_open_another_file(port):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with socket.socket() as client:
        client.settimeout(0.3)
        resource.setrlimit(resource.RLIMIT_NOFILE, (3, limits[1]))
        try:
            client.connect(("127.0.0.1", port))
            client.sendall(b"GET /livez HTTP/1.0\r\n\r\n")
            with pytest.raises(TimeoutError):
                client.recv(1)
        finally:
            resource.setrlimit(resource.RLIMIT_NOFILE, limits)
        client.settimeout(PATIENCE)
        assert client.makefile("rb").read().endswith(b"ok\n")


@pytest.mark.skipif(sys.platform != "linux", reason="these metrics are read from /proc")
def test_the_standard_process_metrics_are_served(service):
    assert service.metric("process_resident_memory_bytes") > 10**6


def test_a_silent_client_does_not_keep_the_service_from_stopping_and_freeing_the_port(service):
    address = ("127.0.0.1", int(service.url.rpartition(":")[2]))
    with socket.create_connection(address):
        assert service.get("/livez")[0] == 200
        assert service.terminate() == 0
    assert "Stopped" in service.log()
    socket.create_server(address).close()


def test_a_port_that_is_taken_is_named_with_the_way_out(service, tmp_path):
    address = service.url.removeprefix("http://")
    with ServeProcess(NO_BROKER, tmp_path / "second", "--listen", address) as second:
        assert second.process.wait(PATIENCE) == 1
    said = " ".join(second.log().split())
    assert f"Cannot listen on {address}: Address already in use. Choose another --listen." in said
