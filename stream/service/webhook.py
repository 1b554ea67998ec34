"""Posts chat messages to `--webhook`, in order and at least once. Its URL is never shown."""

from __future__ import annotations

import base64
import logging
import threading
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from stream.cases.chat import MessageQueue
from stream.cases.database import DatabaseError
from stream.service.metrics import Metrics

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 10.0

FIRST_RETRY_SECONDS = 1.0
LONGEST_RETRY_SECONDS = 60.0
"""A message is tried again until it is accepted. The wait doubles each time."""


class _NoRedirects(HTTPRedirectHandler):
    """A redirect would turn the POST into a GET, whose success would pass for a delivery."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Webhook:
    """`run` has a thread of its own, so that a slow receiver delays nothing else."""

    def __init__(self, url: str, metrics: Metrics) -> None:
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        self._url = parts._replace(netloc=host).geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": "HoloScope"}
        if login:
            encoded = base64.b64encode(unquote(login).encode()).decode()
            self._headers["Authorization"] = f"Basic {encoded}"
        self._opener = build_opener(_NoRedirects)
        self._metrics = metrics
        self._messages: MessageQueue | None = None
        self._counting = threading.Lock()
        self._wake = threading.Event()
        self._stop = threading.Event()

    def look_again(self) -> None:
        """Take note that the waiting messages have changed."""
        self._wake.set()
        self._count()

    def stop(self) -> None:
        self._stop.set()
        self._wake.set()

    def run(self, messages: MessageQueue, site: str) -> None:
        """Deliver until `stop`. Links lead to the page at `site`."""
        self._messages = messages
        pause, last_cause = FIRST_RETRY_SECONDS, None
        while not self._stop.is_set():
            try:
                cause = self._deliver_next(messages, site)
            except DatabaseError as error:
                cause = str(error).rstrip(".")
            if cause is None:
                if last_cause:
                    log.info("The webhook works again.")
                pause = FIRST_RETRY_SECONDS
            elif not self._stop.is_set():
                self._metrics.webhook_failures.inc()
                if cause != last_cause:
                    log.warning("The webhook failed: %s. Its messages wait. Retrying.", cause)
                self._stop.wait(pause)
                pause = min(2 * pause, LONGEST_RETRY_SECONDS)
            last_cause = cause

    def _deliver_next(self, messages: MessageQueue, site: str) -> str | None:
        """Post the oldest message, or wait for one. Return why it failed, if it did."""
        self._wake.clear()
        self._count()
        if (oldest := messages.oldest()) is None:
            if not self._stop.is_set():
                self._wake.wait()
            return None
        number, message = oldest
        if cause := self._post(message.body(site)):
            return cause
        messages.remove(number)
        self._metrics.webhook_messages.inc()
        return None

    def _post(self, body: bytes) -> str | None:
        try:
            request = Request(self._url, body, self._headers)
            self._opener.open(request, timeout=TIMEOUT_SECONDS).close()
        except HTTPError as refusal:
            refusal.close()
            return f"the receiver answered HTTP {refusal.code}"
        except (OSError, HTTPException, ValueError) as error:
            # An exception's own text may quote the URL.
            cause = getattr(error, "reason", None)
            return type(cause if isinstance(cause, Exception) else error).__name__
        return None

    def _count(self) -> None:
        with self._counting:
            if self._messages is not None:
                self._metrics.webhook_waiting.set(self._messages.count())
