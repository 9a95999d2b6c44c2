"""The plan, the HDF5 format, and readers for users' tables. docs/format.md specifies the files."""
