"""The service's two ends: reading the input topic, and publishing alerts and dead letters."""
