"""Redraws each candidate on the raw events, and scores it."""
