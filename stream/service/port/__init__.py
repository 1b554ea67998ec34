"""The HTTP port. The front imports this package too, so nothing slow is imported here."""
