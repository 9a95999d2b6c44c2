"""Ordinary Python, translated into the small part of Python that numba compiles well.

A script has classes, dicts, text and variables that hold None at first. numba wants one type for everything, declared
or plain to see. So the translation follows the script's source with a *kind* in place of each value, and writes out a
function for each set of kinds that a function is called with. That text holds only numbers, NumPy's arrays, tuples,
`if`, `while` and calls of a few primitives, and numba compiles it under the rules of semantics/.

What a list, a field or a result may hold is learnt from what is put there. The script is translated again and again
until nothing more is learnt, and the last text is the one that is compiled. None of the script is run.

Start at script.py, then read kinds.py, translator.py and scope.py. The folders:

- reading/: a function's source, and what can be told from that alone.
- writing/: the text of one function: its values, branches and loops.
- constructs/: the translation of each of Python's constructs, one to a file.
- library/: Python's containers and common functions in plain Python, which is translated like the user's own.
- machine/: the primitives in machine code, and numba's compilation of the text.

Where Python's meaning cannot be kept, `Untranslatable` is raised. Where Python itself would raise an error, code that
raises it is written instead, since that branch may never run.
"""
