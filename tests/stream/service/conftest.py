import pytest

from tests.serving import Topics


@pytest.fixture
def topics(brokers):
    return Topics.create(brokers)


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"
