"""Finds who struck together: from seeds to candidates."""
