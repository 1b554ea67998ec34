import logging

import pytest

from holoscope import warm_up
from holoscope.numerics.kernel_cache import is_complete


@pytest.fixture(autouse=True, scope="session")
def compiled():
    """Otherwise the first command that a test starts would spend its time limit on compiling."""
    if not is_complete():
        warm_up()


@pytest.fixture(autouse=True)
def restored_logging():
    """Undo `stream.logs.configure`, which changes the whole process."""
    loggers = [logging.getLogger(name) for name in ("", "holoscope", "stream", "kafka")]
    levels, handlers = [logger.level for logger in loggers], logging.root.handlers[:]
    yield
    logging.captureWarnings(False)
    logging.root.handlers[:] = handlers
    for logger, level in zip(loggers, levels, strict=True):
        logger.setLevel(level)
