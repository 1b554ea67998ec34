"""Single accounts: their status, the decisions on them, and their erasure."""
