"""From events to alerts, in event time. `replay` feeds this from files, and `serve` from Kafka."""
