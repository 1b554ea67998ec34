"""The HTTP port: the front, the service behind it, and what each does when the other ends."""

import gzip
import http.client
import os
import resource
import signal
import socket
import sys
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from prometheus_client import CollectorRegistry, Gauge
from prometheus_client.core import GaugeMetricFamily

from stream.service.health import Health
from stream.service.port import back, front
from stream.service.port.back import Back, start_front
from stream.service.port.routes import routes
from stream.service.port.server import Server
from tests.broker import PATIENCE, free_port, wait_until
from tests.serving import ServeProcess, Topics

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the front runs on Linux only")

NO_BROKER = Topics(f"127.0.0.1:{free_port()}", "in", "alerts", "dead")

FOREVER_NEW = 1e6
"""Added to the time of figures, so that a slow test does not see them go stale."""


def get(port, path, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().read()


def figures(age, **values):
    families = [GaugeMetricFamily(name, "", value) for name, value in values.items()]
    return front.packed(time.monotonic() - age, families)


@contextmanager
def front_of_a_silent_service(sent):
    """Yield the port, and the socket on which connections are handed over."""
    (handovers, their_handovers), (ours, theirs) = socket.socketpair(), socket.socketpair()
    with socket.create_server(("127.0.0.1", 0)) as listener, handovers, ours:
        with their_handovers, theirs:
            process = start_front(listener, their_handovers, theirs)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # Even now, none may end it.
            process.send_signal(number)
        try:
            # More than the socket holds, so that the front has read some when this returns.
            ours.sendall(sent * (2**21 // len(sent)))
            handovers.settimeout(PATIENCE)
            yield listener.getsockname()[1], handovers
        finally:
            process.kill()
            process.wait(PATIENCE)


def handed_over(port, handovers, request):
    """Return what the service reads of a request, and what the client reads of its answer."""
    with socket.create_connection(("127.0.0.1", port), PATIENCE) as client:
        client.sendall(request)
        _, (descriptor,), *_ = socket.recv_fds(handovers, 1, 1)
        with socket.socket(fileno=descriptor) as connection:
            connection.settimeout(PATIENCE)
            read = connection.recv(1000)
            connection.sendall(b"answer")
        return read, client.makefile("rb").read()


def test_a_scrape_gets_the_last_figures_while_the_service_is_silent():
    with front_of_a_silent_service(figures(-FOREVER_NEW, apples=3, pears=4)) as (port, _):
        plain = get(port, "/metrics")
        assert b"apples 3.0\n" in plain
        assert b"pears 4.0\n" in plain
        assert gzip.decompress(get(port, "/metrics", **{"Accept-Encoding": "gzip"})) == plain
        open_metrics = get(port, "/metrics", Accept="application/openmetrics-text; version=1.0.0")
        assert open_metrics.endswith(b"# EOF\n")
        chosen = get(port, "/metrics?name[]=pears")
        assert (b"apples" in chosen, b"pears 4.0" in chosen) == (False, True)


@pytest.mark.parametrize(
    "request_",
    [
        b"GET /livez HTTP/1.0\r\n\r\n",
        b"GET /metrics2 HTTP/1.0\r\n\r\n",
        b"PUT /metrics ",
        b"GET /x",
    ],
)
def test_other_requests_reach_the_service_unread(request_):
    with front_of_a_silent_service(figures(-FOREVER_NEW, apples=3)) as (port, handovers):
        assert handed_over(port, handovers, request_) == (request_, b"answer")


def test_a_scrape_that_comes_in_pieces_is_still_the_fronts():
    with (
        front_of_a_silent_service(figures(-FOREVER_NEW, apples=3)) as (port, _),
        socket.create_connection(("127.0.0.1", port), PATIENCE) as client,
    ):
        client.sendall(b"GET /m")
        assert get(port, "/metrics")  # By now the front has seen the first piece.
        client.sendall(b"etrics HTTP/1.0\r\n\r\n")
        assert b"apples 3.0\n" in client.makefile("rb").read()


def test_stale_figures_do_not_hide_a_frozen_service():
    scrape = b"GET /metrics HTTP/1.0\r\n\r\n"
    with front_of_a_silent_service(figures(front.STALE_SECONDS, apples=3)) as (port, handovers):
        assert handed_over(port, handovers, scrape) == (scrape, b"answer")


def test_a_scrape_waits_for_figures_that_were_collected_after_it_came(monkeypatch):
    monkeypatch.setattr(front, "WAIT_SECONDS", PATIENCE)
    ours, theirs = socket.socketpair()
    with ours, theirs:
        kept = front.Figures(theirs)
        scrape = threading.Thread(target=kept.renew)
        scrape.start()
        ours.recv(1)
        ours.sendall(figures(PATIENCE, apples=3))
        wait_until(kept.collect, "the old figures")
        assert scrape.is_alive()
        ours.sendall(figures(0, apples=4))
        scrape.join()
        assert kept.collect()[0].samples[0].value == 4


def test_a_service_that_owes_an_answer_is_not_asked_again():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        kept = front.Figures(theirs)
        kept.renew()
        kept.renew()
        assert ours.recv(9) == b"?"


@contextmanager
def served(registry):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = Server(listener, routes(registry, Health(), None))
        with closing(Back(server, registry)):
            yield server.server_port


def test_the_figures_are_sent_unasked_too_and_after_a_failure(caplog):
    registry, collections = CollectorRegistry(), []

    def failing_twice():
        collections.append(1)
        if len(collections) <= 2:
            raise OSError("no apples")
        return 3

    Gauge("apples", "", registry=registry).set_function(failing_twice)
    with served(registry):
        wait_until(lambda: len(collections) >= 4, "four collections")
    assert [each.message for each in caplog.records] == ["Cannot collect the metrics. Retrying."]


def test_a_scrape_makes_the_service_send_its_figures(monkeypatch):
    monkeypatch.setattr(back, "SEND_SECONDS", FOREVER_NEW)
    registry, threads = CollectorRegistry(), []
    gauge = Gauge("apples", "", registry=registry)
    gauge.set_function(lambda: threads.append(threading.current_thread().name) or 0)
    with served(registry) as port:
        assert wait_until(lambda: get(port, "/metrics") and threads.count("figures") > 2, "sends")


def test_a_request_waits_until_the_service_can_open_another_file():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with (
        served(CollectorRegistry()) as port,
        socket.create_connection(("127.0.0.1", port), PATIENCE) as client,
    ):
        assert get(port, "/livez") == b"ok\n"
        client.settimeout(0.3)
        resource.setrlimit(resource.RLIMIT_NOFILE, (3, limits[1]))
        try:
            client.sendall(b"GET /livez HTTP/1.0\r\n\r\n")
            with pytest.raises(TimeoutError):
                client.recv(1)
        finally:
            resource.setrlimit(resource.RLIMIT_NOFILE, limits)
        client.settimeout(PATIENCE)
        assert client.makefile("rb").read().endswith(b"ok\n")


def test_closing_ends_the_front():
    before = set(children_of(os.getpid()))
    with served(CollectorRegistry()):
        (pid,) = set(children_of(os.getpid())) - before
    assert pid not in children_of(os.getpid())


def test_the_service_answers_alone_if_the_front_cannot_start(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "no python"))
    registry = CollectorRegistry()
    Gauge("apples", "", registry=registry).set(3)
    with served(registry) as port:
        assert b"apples 3.0\n" in get(port, "/metrics")
    assert "cannot start: No such file" in caplog.text


@pytest.fixture
def service(state):
    with ServeProcess(NO_BROKER, state) as service:
        assert service.get("/livez")[0] == 200
        yield service


def front_of(service):
    (child,) = children_of(service.process.pid)
    return child


def children_of(parent):
    processes = [int(path.name) for path in Path("/proc").glob("[0-9]*")]
    return [pid for pid in processes if state_and_parent(pid)[1] == str(parent)]


def state_and_parent(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
    except OSError:
        return "Z", None


@pytest.mark.parametrize("end", [ServeProcess.kill, ServeProcess.terminate])
def test_the_front_ends_with_the_service_and_frees_the_port(service, end):
    pid, port = front_of(service), int(service.url.rpartition(":")[2])
    with socket.create_connection(("127.0.0.1", port)):  # A client that says nothing.
        assert service.get("/livez")[0] == 200
        end(service)
        wait_until(lambda: state_and_parent(pid)[0] == "Z", "the front to end")
    socket.create_server(("127.0.0.1", port)).close()
    assert "answers instead" not in service.log()


def test_the_front_answers_for_a_service_that_stands_still(service):
    service.process.send_signal(signal.SIGSTOP)
    wait_until(lambda: state_and_parent(service.process.pid)[0] == "T", "the service to stop")
    assert service.metric("broker_up") == 0


def test_the_service_outlasts_the_front(service):
    os.kill(front_of(service), signal.SIGKILL)
    wait_until(lambda: "answers /metrics ended with status -9" in service.log(), "the warning")
    assert service.metric("broker_up") == 0
    assert service.get("/api/rings")[0] == 200
    assert service.terminate() == 0


def test_a_port_that_is_taken_is_named_with_the_way_out(service, tmp_path):
    address = service.url.removeprefix("http://")
    with ServeProcess(NO_BROKER, tmp_path / "second", "--listen", address) as second:
        assert second.process.wait(PATIENCE) == 1
    said = " ".join(second.log().split())
    assert f"Cannot listen on {address}: Address already in use. Choose another --listen." in said
