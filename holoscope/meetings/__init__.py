"""Finds small groups that meet again and again, however few they are on each object."""
