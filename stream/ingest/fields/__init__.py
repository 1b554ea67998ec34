"""The rules that files and Kafka share: which column is which field, and what its values mean."""
