"""The `holoscope` command: one module for each subcommand."""
