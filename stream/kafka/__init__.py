"""The service's two ends: reading the input topics, and publishing alerts and dead letters."""
