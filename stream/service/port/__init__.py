"""The HTTP port: metrics, probes and the rings page, served on threads of the service."""
