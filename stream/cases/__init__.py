"""The case store: the analysts' decisions, and each ring's entry, alerts and events."""
