"""Opens kafka-python clients with one set of settings, and says why when it cannot."""

from __future__ import annotations

import gc
import logging
import re
from collections.abc import Iterable
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector

from stream.errors import InputError, ServiceError
from stream.kafka.options import parse_options

__all__ = ["BrokerUnavailableError", "Connection", "LoginRefusedError", "close_at_once"]

_COMMON = {
    "client_id": "holoscope",
    # The library's 30 s would outlast the time that a stop may take.
    "bootstrap_timeout_ms": 4000,
    "reconnect_backoff_max_ms": 2000,
    "metrics_enabled": False,
}
_CONSUMER = {
    "enable_auto_commit": False,
    "auto_offset_reset": "earliest",
    "isolation_level": "read_committed",
    "allow_auto_create_topics": False,
    "max_poll_records": 5000,
    "receive_message_max_bytes": 1_000_000_000,
}
_PRODUCER = {"linger_ms": 5, "max_block_ms": 10_000}
_ADMIN = {"request_timeout_ms": 5000}
_LOGIN_ERRORS = (errors.SaslAuthenticationFailedError, errors.UnsupportedSaslMechanismError)


class BrokerUnavailableError(ServiceError):
    """No broker answered. Trying again may help."""


class LoginRefusedError(ServiceError):
    """A broker answered and refused the credentials."""


class Connection:
    """Where the brokers are and how to log in.

    Args:
        brokers: `HOST:PORT`, or several with commas between them.
        options: `KEY=VALUE` texts. Each goes to the kinds of client that know the key.
    """

    def __init__(self, brokers: str, options: Iterable[str] | None = None) -> None:
        self.brokers = [broker.strip() for broker in brokers.split(",")]
        for broker in self.brokers:
            address = re.fullmatch(r"(?:[\w.-]+|\[[\w:.%]+\])(?::(\d+))?", broker)
            if not address or int(address[1] or 0) > 65535:
                raise InputError("--brokers takes HOST:PORT, or several with commas between them.")
        self._settings = parse_options(options or ())
        # The library logs passwords at debug level, and every retry as an error. What matters of
        # its failures reaches the user through the exceptions of this package.
        logging.getLogger("kafka").setLevel(logging.CRITICAL)

    @property
    def max_message_bytes(self) -> int:
        """The most that one message may hold, with room left for the protocol's own framing."""
        return int(min(self._settings.get("max_request_size", 1_000_000), 1_000_000) * 0.95)

    def consumer(self, **settings: Any) -> KafkaConsumer:
        """Return a consumer of raw bytes that commits nothing and skips aborted transactions."""
        return self._open(KafkaConsumer, _CONSUMER | settings)

    def producer(self, **settings: Any) -> KafkaProducer:
        """Return an idempotent producer. Only a send's future tells whether it was delivered."""
        return self._open(KafkaProducer, _PRODUCER | settings)

    def admin(self) -> KafkaAdminClient:
        """Return a client for metadata, offsets and topics."""
        return self._open(KafkaAdminClient, _ADMIN)

    def _open(self, kind: Any, defaults: dict[str, Any]) -> Any:
        settings = _COMMON | defaults | self._settings | {"bootstrap_servers": self.brokers}
        known = {key: value for key, value in settings.items() if key in kind.DEFAULT_CONFIG}
        network = _Network()
        try:
            return kind(**known, kafka_client=network.open)
        except (errors.KafkaConfigurationError, ValueError) as error:
            network.close()
            raise InputError(f"--kafka-option: {error}") from None
        except errors.KafkaError as error:
            cause = network.failure or error
            network.close()
            where = ", ".join(self.brokers)
            if isinstance(cause, _LOGIN_ERRORS):
                raise LoginRefusedError(
                    f"Authentication failed at {where} ({self._without_secrets(cause)}). "
                    "Check the SASL mechanism, user name and password."
                ) from None
            raise BrokerUnavailableError(
                f"Cannot reach Kafka at {where} ({self._without_secrets(cause)}). "
                "Check --brokers, and whether the broker expects TLS or SASL."
            ) from None

    def _without_secrets(self, error: BaseException) -> str:
        text = str(error)
        for key, value in self._settings.items():
            if value and key.endswith(("password", "proxy_url", "proxy")):
                text = text.replace(value, "***")
        return text


def close_at_once(producer: KafkaProducer) -> None:
    """Close a producer, and give up on the records that it has not delivered."""
    # Otherwise `close` raises over undelivered records, and leaves its thread sending them.
    producer.flush = lambda timeout: None
    producer.close(timeout=0)


class _Network:
    """The network half of one client.

    A kafka-python constructor that fails leaves its thread and sockets behind, and reports every
    cause, a wrong password included, as a timeout. Holding this half mends both.
    """

    def __init__(self) -> None:
        self.failure: BaseException | None = None
        self._client: KafkaNetClient | None = None

    def open(self, **settings: Any) -> KafkaNetClient:
        selector = NetworkSelector(**settings)
        manager = KafkaConnectionManager(selector, **settings)
        # The library accepts this setting but does not pass it on.
        creates = settings.get("allow_auto_create_topics", False)
        manager.cluster.config["allow_auto_create_topics"] = creates
        connect = manager.get_connection

        def connect_and_listen(*args: Any, **kwargs: Any) -> Any:
            if manager.bootstrapped:
                return connect(*args, **kwargs)
            if isinstance(self.failure, _LOGIN_ERRORS):
                raise self.failure  # Trying a wrong password again could lock the account.
            connection = connect(*args, **kwargs)
            connection.init_future.add_errback(self._note)
            return connection

        manager.get_connection = connect_and_listen
        self._client = KafkaNetClient(net=selector, manager=manager)
        return self._client

    def _note(self, failure: BaseException) -> None:
        # The last attempt is cut short by the deadline, so a timeout says least.
        if self.failure is None or not isinstance(failure, errors.KafkaTimeoutError):
            self.failure = failure

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
        # Sockets that failed to connect are left in reference cycles, and an idle process may run
        # out of file descriptors before it next collects them by itself.
        gc.collect()
