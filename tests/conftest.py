import gc
import os

import pytest

from tests.broker import one_broker


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_protocol(item):
    """A test that takes warnings for errors must not inherit the open sockets of earlier ones."""
    if item.get_closest_marker("filterwarnings"):
        gc.collect()
    return (yield)


@pytest.fixture(autouse=True)
def small_graphs_stay_on_the_shards(monkeypatch):
    """The logs of tests are small, but several shards should treat them as they do large ones."""
    monkeypatch.setattr("holoscope.surges.links.SMALL_GRAPH", 0)


@pytest.fixture(scope="session")
def brokers(tmp_path_factory):
    """HOST:PORT of a broker that all tests share. HOLOSCOPE_TEST_BROKERS names a real cluster."""
    if ":" in (address := os.environ.get("HOLOSCOPE_TEST_BROKERS", "")):
        yield address
        return
    with one_broker(tmp_path_factory.mktemp("broker")) as broker:
        yield broker.address
