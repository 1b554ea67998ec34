"""librdkafka's mock cluster: several brokers on 127.0.0.1, whose leaders a test can move."""

import ctypes
import re
from importlib.metadata import files

KAFKA_OPTIONS = ["api_version=2.3"]
"""The mock offers later versions of some requests than it answers correctly."""


class MockCluster:
    """Brokers are numbered from 1. The mock keeps only the last few megabytes of a partition."""

    def __init__(self, brokers):
        shared = re.compile(r"librdkafka.*\.(so|dylib)")
        [path] = [file for file in files("confluent-kafka") if shared.match(file.name)]
        self._library = library = ctypes.CDLL(str(path.locate()))
        for name in ("conf_new", "new", "mock_cluster_new"):
            getattr(library, f"rd_kafka_{name}").restype = ctypes.c_void_p
        library.rd_kafka_mock_cluster_bootstraps.restype = ctypes.c_char_p
        settings = ctypes.c_void_p(library.rd_kafka_conf_new())
        library.rd_kafka_conf_set(settings, b"log_level", b"0", None, ctypes.c_size_t(0))
        self._client = ctypes.c_void_p(library.rd_kafka_new(0, settings, None, ctypes.c_size_t(0)))
        self._cluster = ctypes.c_void_p(library.rd_kafka_mock_cluster_new(self._client, brokers))
        self._brokers = brokers
        self.address = library.rd_kafka_mock_cluster_bootstraps(self._cluster).decode()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._library.rd_kafka_mock_cluster_destroy(self._cluster)
        self._library.rd_kafka_destroy(self._client)

    def create_topic(self, name, partitions):
        self._call("topic_create", name.encode(), partitions, self._brokers)

    def set_leader(self, topic, partition, broker):
        self._call("partition_set_leader", topic.encode(), partition, broker)

    def take_down(self, broker):
        self._call("broker_set_down", broker)

    def _call(self, name, *arguments):
        error = getattr(self._library, f"rd_kafka_mock_{name}")(self._cluster, *arguments)
        assert error == 0, f"{name} failed with {error}"
