"""From events to alerts, in event time. `replay` and `serve` are this, with different ends."""
