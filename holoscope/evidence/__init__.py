"""Explains a ring: its targets' figures and its summary."""
