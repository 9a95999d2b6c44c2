"""A run on disk: its plan, its HDF5 segments, and job files. docs/format.md specifies the files."""
