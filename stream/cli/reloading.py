"""SIGHUP: reads the allow-list and the threshold again. It imports nothing slow."""

from __future__ import annotations

import logging
import signal
from pathlib import Path
from typing import Any

import typer

from holoscope.settings import Settings
from stream.cli.config import defaults_from
from stream.cli.detection_options import reloaded_settings
from stream.errors import InputError

log = logging.getLogger(__name__)


class Reloader:
    """Takes over SIGHUP. The service asks for the new settings between two windows."""

    def __init__(self, context: typer.Context, settings: Settings) -> None:
        self.requested = False
        self.settings = settings
        self._context = context
        signal.signal(signal.SIGHUP, self._request)
        log.info("%s SIGHUP reloads both.", _described(settings, context.params["allow_list"]))

    def reload(self) -> None:
        """Replace `settings`, or keep them and say why."""
        self.requested = False
        try:
            min_score, allow_list = self._chosen()
            self.settings = reloaded_settings(self.settings, min_score, allow_list)
        except Exception as error:  # Whatever a file holds, it must not end the service.
            log.error("Cannot reload, so the old threshold and allow-list are kept. %s", error)
            return
        log.info("Reloaded. %s", _described(self.settings, allow_list))

    def _chosen(self) -> tuple[float, Path | None]:
        """Return the two options as a start would take them now. Flags still come first."""
        context, config = self._context, self._context.params["config"]
        defaults = defaults_from(context, config and Path(config))

        def value(name: str, otherwise: object) -> Any:
            source = context.get_parameter_source(name)
            is_flag = source is not None and source.name == "COMMANDLINE"
            return context.params[name] if is_flag else defaults.get(name, otherwise)

        min_score, allow_list = value("min_score", Settings().min_score), value("allow_list", None)
        try:
            return float(min_score), None if allow_list is None else Path(allow_list)
        except ValueError:
            raise InputError(f"{config}: min-score must be a number, not {min_score!r}.") from None

    def _request(self, *_: object) -> None:
        self.requested = True


def _described(settings: Settings, allow_list: object) -> str:
    threshold = f"{settings.min_score:g}" if settings.method == "full" else "unused by this method"
    if not allow_list:
        return f"The threshold (--min-score) is {threshold}, and there is no allow-list."
    return (
        f"The threshold (--min-score) is {threshold}, and the allow-list is {allow_list} "
        f"(users: {len(settings.allowed_users):,}, objects: {len(settings.allowed_objects):,})."
    )
