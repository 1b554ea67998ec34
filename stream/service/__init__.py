"""`holoscope serve`: the pipeline between Kafka, a state folder and an HTTP port."""
