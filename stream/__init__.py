"""The streaming service and the command line, built on the `holoscope` detector."""
