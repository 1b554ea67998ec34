"""Holds the events by object, with each object's features, and answers queries about them."""
