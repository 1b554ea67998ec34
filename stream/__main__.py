"""Lets `python -m stream` stand in for the `holoscope` command."""

from stream.cli.main import main

if __name__ == "__main__":
    main()
