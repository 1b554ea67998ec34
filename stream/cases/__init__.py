"""The case store: each ring's alerts, members and events, and the analysts' verdicts on it."""
