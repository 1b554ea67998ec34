"""Decodes Kafka records. `decoder` is the way in."""
