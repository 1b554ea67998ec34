"""Rings as an analyst sees them: on a page, through its API, and in the terminal."""
