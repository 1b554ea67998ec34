"""Finds when each object was unusually busy, and who came then."""
