"""Alerts: their format, the tracker that issues them, and their passage through Kafka."""

from stream.alerts.format import Alert, json_schema
from stream.alerts.parts import Inbox, encode, encode_parts
from stream.alerts.tracker import Tracker

__all__ = ["Alert", "Inbox", "Tracker", "encode", "encode_parts", "json_schema"]
