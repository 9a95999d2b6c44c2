"""The line that imports each name which a script's template may mention."""

_MODULES = "bisect copy enum functools heapq itertools math operator queue random statistics"
_MEMBERS = {
    "collections": "Counter OrderedDict defaultdict deque namedtuple",
    "dataclasses": "dataclass field replace",
    "numpy.random": "default_rng normal rand",
    "random": "expovariate randint shuffle",
    "scipy": "stats",
    "scipy.stats": "expon norm",
    "typing": "NamedTuple",
}

IMPORTS = {
    **{module: f"import {module}" for module in _MODULES.split()},
    **{name: f"from {module} import {name}" for module, names in _MEMBERS.items() for name in names.split()},
    "np": "import numpy as np",
    "npr": "import numpy.random as npr",
    "numpy": "import numpy",
    "rd": "import random as rd",
    "scipy": "import scipy.stats",
    "uniform01": "from random import random as uniform01",
}
