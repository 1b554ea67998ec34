"""The live page on made-up rings, with a network that a test can hold up or break."""

import threading
from contextlib import contextmanager
from dataclasses import replace
from socketserver import ThreadingMixIn
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

from stream.alerts import Tracker
from stream.alerts.view import View
from stream.cases.archive import CaseRecord
from stream.cases.details import Details, Event, Presence
from stream.cases.store import CaseStore
from stream.report.access import Access
from stream.report.options import PageOptions
from stream.report.page import render_page
from stream.report.site import RingsSite
from tests.made_up import day, ring

VERDICT, QUEUE, DOSSIER = "**/verdict?*", "**/api/queue", "**/dossier"


class Server(ThreadingMixIn, WSGIServer):
    """A browser opens connections that it may never use, so each needs a thread."""

    daemon_threads = True


class Handler(WSGIRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def serving(site):
    with make_server("127.0.0.1", 0, site, Server, Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def cut_off(page, selector):
    """Return the texts that do not fit into their elements."""
    script = "all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.textContent)"
    return page.eval_on_selector_all(selector, script)


def record(users, objects, *, score=50.0, start=10, gap=60, **changes):
    """Return a ring whose accounts hit each target on day `start`, `gap` seconds apart."""
    made = replace(ring(users, objects, attack=(start, start + 2), score=score), **changes)
    [alert] = Tracker().observe([made], day(0), day(30))
    events = [
        Event(day(start) + gap * n, user, name, 5, True, shown={"text": f"{user} likes {name}"})
        for n, user in enumerate(users)
        for name in objects
    ]
    presence = dict.fromkeys(users, Presence(day(1), 9, len(objects)))
    return CaseRecord.of(alert, Details(events=events, presence=presence))


class Desk:
    """A store, its site at `url`, and the analyst's tab. `rings` are the ids of the records."""

    url = ""

    def __init__(self, page, records, suspects=None):
        self.page, self.store = page, CaseStore()
        self.store.archive.write(records)
        self.rings = [each.ring_id for each in records]
        self._view = View([], day(0), day(30), 9000, 2, suspects=suspects)
        self._options = PageOptions(shown=("text",))
        self.site = RingsSite(
            lambda: self._view, Access(), True, lambda _: self.store, self._options
        )

    def open(self, address):
        self.page.goto("about:blank")
        self.page.goto(f"{self.url}#{address}")
        self.page.wait_for_selector("main section")

    def report(self, folder):
        """Write the report of the same rings, and return its address."""
        file = folder / "rings.html"
        file.write_text(render_page(self._view, store=self.store, options=self._options), "utf-8")
        return file.as_uri()

    def wait_for_ring(self, ring_id):
        self.page.wait_for_selector(f"main:not([inert]) #ring-id:text-is('{ring_id}')")

    def box(self, account):
        return self.page.get_by_label(f"The verdict covers {account}", exact=True)

    def verdicts(self):
        """Return the kind of each stored verdict that stands, by ring."""
        return {key: each.kind for key, each in self.store.lookup.in_force.rings.items()}

    def verdict(self, ring_id):
        return self.store.lookup.in_force.rings[ring_id]

    @contextmanager
    def holding(self, pattern, status=None):
        """Hold requests until the block ends. Then pass them on, or refuse them with `status`.

        The block gets a function that waits until one is held.
        """
        held, is_holding = [], True

        def wait():
            for _ in range(1000):
                if held:
                    return
                self.page.wait_for_timeout(10)
            raise AssertionError(f"Nothing asked for {pattern}")

        self.page.route(
            pattern, lambda route: held.append(route) if is_holding else route.fallback()
        )
        yield wait
        wait()
        is_holding = False
        for route in held:
            if status:
                route.fulfill(status=status, body="The disk is full.\n")
            else:
                route.continue_()
