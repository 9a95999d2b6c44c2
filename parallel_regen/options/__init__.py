"""Every option, once: its type, how it is parsed, and its help.

The flags, the keys of a job file and the keywords' descriptions in the docstrings are all made from these tables.
A new option also needs its keyword in the signatures in api/ and in api/keywords.py; scripts/write_docstrings.py then
describes it there. If a run must remember it, it needs a field in store/plan.py too.
"""
