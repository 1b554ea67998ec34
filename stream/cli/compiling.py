"""Compiles the whole detector in a command's first run, so that no later one has to wait."""

import logging
import sys
import threading

from stream.cli.output import progress

__all__ = ["compile_once"]

log = logging.getLogger(__name__)

MESSAGE = "Compiling the detector for this machine. That takes about a minute, and is done once."


def compile_once(stop: threading.Event | None = None) -> None:
    """Compile with a progress line, unless that was done. If `stop` is set meanwhile, exit."""
    from holoscope import on_compile, warm_up
    from holoscope.numerics.kernel_cache import is_complete

    if is_complete():
        on_compile(lambda: log.info(MESSAGE))  # The cache may be another processor's.
        return
    log.info(MESSAGE)
    done = threading.Event()
    reporter = threading.Thread(target=_report, args=(done, stop), name="compile-progress")
    reporter.start()
    try:
        warm_up()
    finally:
        done.set()
        reporter.join()
        progress()


def _report(done: threading.Event, stop: threading.Event | None) -> None:
    """Show a bar on a terminal, and elsewhere a line for each quarter."""
    from holoscope.numerics.kernels import compiled_share
    from stream.service.stopping import exit_now

    quarters = 0
    while not done.wait(0.25):
        if stop is not None and stop.is_set():
            exit_now()
        share = compiled_share()
        progress("Compiling", share, 1)
        if int(4 * share) > quarters and not sys.stderr.isatty():
            quarters = int(4 * share)
            log.info("%d%% compiled.", 25 * quarters)
