"""The analyst's desk: what is kept about each ring, and the verdicts on it."""
