"""Accounts that share the value of a further field, such as a text, a device or an address."""
