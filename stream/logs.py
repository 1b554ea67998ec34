"""Logs on standard error, one line a record, and the escaping that makes untrusted text safe."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any, Literal

__all__ = ["configure", "printable"]

_NOT_EXTRA = {*vars(logging.makeLogRecord({})), "message", "asctime"}


def printable(text: str) -> str:
    """Escape what a terminal would obey or hide: control codes, line ends, direction marks."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def configure(style: Literal["text", "json", "plain"]) -> None:
    """Send logs to standard error, replacing any earlier choice of style.

    "text" and "json" carry the time, the level and a record's `extra` fields. "plain" is the
    message alone, for commands that a person is watching.
    """
    root = logging.getLogger()
    for old in [handler for handler in root.handlers if isinstance(handler, _StandardError)]:
        root.removeHandler(old)
    handler = _StandardError()
    handler.setFormatter({"text": _Text, "json": _Json, "plain": _Plain}[style]())
    root.addHandler(handler)
    root.setLevel(logging.WARNING)
    for package in ("holoscope", "stream"):
        logging.getLogger(package).setLevel(logging.INFO)
    # The Kafka client logs each retry; a short command reports the outcome itself.
    logging.getLogger("kafka").setLevel(logging.CRITICAL if style == "plain" else logging.WARNING)
    logging.captureWarnings(style != "plain")


class _StandardError(logging.Handler):
    """Writes to whatever `sys.stderr` is at the time, over any progress line."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            erase = "\x1b[K" if sys.stderr.isatty() else ""
            sys.stderr.write(f"{erase}{self.format(record)}\n")
            sys.stderr.flush()
        except Exception:
            self.handleError(record)


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = printable(self._line(record))
        if not record.exc_info:
            return line
        # Indented, so that no line of an exception's text can pass for a record.
        trace = self.formatException(record.exc_info).split("\n")
        return "\n    ".join([line, *map(printable, trace)])

    def _line(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return level + record.getMessage()


class _Text(_Plain):
    def _line(self, record: logging.LogRecord) -> str:
        fields = "".join(f" {name}={_as_json(value)}" for name, value in _extra(record).items())
        return f"{_time(record)} {record.levelname:<7} {record.getMessage()}{fields}"


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        extra = {name: value for name, value in _extra(record).items() if name not in entry}
        return _as_json(entry | extra)


def _time(record: logging.LogRecord) -> str:
    time = datetime.fromtimestamp(record.created, UTC)
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _extra(record: logging.LogRecord) -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if name not in _NOT_EXTRA}


def _as_json(value: object) -> str:
    return json.dumps(value, default=str)
