"""Reads files of each format. `reader` is the way in."""
