"""The two ways in which connecting to Kafka fails."""

from stream.errors import ServiceError


class BrokerUnavailableError(ServiceError):
    """No broker answered, or the login could not be prepared. Trying again may help."""


class LoginRefusedError(ServiceError):
    """The credentials were refused, or there are none."""
