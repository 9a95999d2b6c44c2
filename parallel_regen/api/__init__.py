"""The Python interface. Keywords mirror the commands' options, and `parallel_regen.__all__` lists what is public.

Where a keyword is also a flag, scripts/write_docstrings.py writes its entry under `Args:` from the flag's help. So edit
that help, and then run the script.
"""
