"""The Python interface. Keywords mirror the commands' options; docs/python.md lists what is public."""
