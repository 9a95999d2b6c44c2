"""All that touches numba's internals. It turns a user's model, and the lane loop around it, into machine code.

numba compiles a function in four steps, and this package has a hand in each:

- Reading. The bytecode becomes numba's IR (intermediate representation): numbered blocks of simple statements.
- Typing. Each variable is given one type. A `typemap` holds those by name, and `calltypes` each call's signature.
- Lowering. Each statement is written out as instructions for LLVM, the library that makes machine code.
- Linking. LLVM joins the functions, optimises them and makes the machine code.

Start at compiled_loop.py, then read recompiling.py and numba_patches/all_patches.py. The folders:

- cache/: machine code kept on disk.
- containers/, random/: Python's containers and NumPy's Generator, where numba lacks them or is slow.
- lane_loop/: the compiled form of what the lane loop does with a replication's results.
- machine_code/: the tools that the other folders write machine code with.
- numba_patches/: what is changed in numba while it compiles a loop.
- semantics/: the places where numba would give a model another meaning than Python does.
- translation/: ordinary Python, rewritten into what numba compiles.

Three of numba's idioms recur:

- `@overload(f)` decorates a function that is given the *types* of f's arguments. It returns the Python function to
  compile for those types, or None if it does not apply. An `f` with an empty body exists only to be overloaded.
- `@intrinsic` decorates a function that is also given types. It returns a signature, written `result(*arguments)`,
  and a function `build(context, builder, signature, args)` that emits the LLVM instructions.
- Code that takes a `builder` runs while compiling. Its values are not numbers, but stand for those that the machine
  code will compute, and `builder.add(a, b)` emits an addition. `context` is numba's knowledge of how types are stored.

Throughout, `kind` is a type of numba's or LLVM's, since `type` is taken.
"""
