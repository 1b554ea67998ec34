import logging

import pytest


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
