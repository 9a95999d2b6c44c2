"""Every option, once: its type, how it is parsed, and its help.

The flags, the keys of a job file and the keywords' descriptions in the docstrings are all made from these tables.
"""
