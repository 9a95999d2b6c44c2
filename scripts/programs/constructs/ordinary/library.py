"""`round`, `statistics`, `itertools`, `functools` and `bisect`."""

from __future__ import annotations

from ...grammar import Templates, expression, statement
from ...scope import Scope
from .iteration import lazy


@expression("real", "library", 2)
def exact_summary(scope: Scope) -> Templates:
    middle = scope.choose(("median", "median_low", "median_high", "mode"))
    return (
        f"statistics.{middle}($numbers)",
        "round($real, $small)",
        "math.fsum($numbers)",
        "functools.reduce(lambda a, b: a * 0.5 + b, $numbers)",
    )


@expression("int", "library", 2)
def place_or_count(scope: Scope) -> Templates:
    search = scope.choose(("bisect", "bisect_left", "bisect_right"))
    return f"bisect.{search}([-1, 0, 0.5, 2, 2, 5], $real)", "math.comb(7, $size)", "math.gcd($int, $int)"


@expression("numbers", "library", 3)
def rearranged(scope: Scope) -> Templates:
    return (
        "list(itertools.accumulate($numbers))",
        "list(itertools.accumulate($numbers, max, initial=$int))",
        "list(itertools.chain($numbers, range($small)))",
        "list(itertools.islice(itertools.cycle($numbers), $size))",
        "[len(list(run)) for _, run in itertools.groupby($numbers, key=lambda v: v > 1)]",
        "heapq.nlargest(2, $numbers)",
    )


@statement("library", 3)
def inexact_summary(scope: Scope) -> Templates:
    summary = scope.choose(("mean", "fmean", "stdev", "pstdev", "variance", "pvariance"))
    return f"$out += statistics.{summary}([*$numbers, $real])", "$out += math.prod($numbers)", "$x = round($real, 2)"


@statement("library", 3)
def loop_over_pairs(scope: Scope) -> Templates:
    pairs = (
        "combinations($numbers, 2)",
        "combinations_with_replacement($numbers, 2)",
        "permutations($numbers[:4], 2)",
        "product($numbers, range($small))",
        "product($numbers, repeat=2)",
        f"pairwise({lazy(scope)})",
        "zip_longest($numbers, $numbers, fillvalue=$int)",
    )
    return f"for a, b in itertools.{scope.choose(pairs)}:\n    $out = $out * 0.9 + a - 2 * b"


@statement("library", 2)
def loop_over_part(scope: Scope) -> Templates:
    parts = (
        f"islice({lazy(scope)}, 1, $size)",
        f"{scope.choose(('takewhile', 'dropwhile'))}(lambda v: v < $real, {lazy(scope)})",
        "islice(itertools.count($real, $small), 3)",
        "chain.from_iterable([$numbers, $numbers])",
        "repeat($real, $small)",
    )
    return f"for item in itertools.{scope.choose(parts)}:\n    $out = $out * 1.1 + item"


@statement("library")
def keep_sorted(scope: Scope) -> Templates:
    return "bisect.insort($widened, $real)", "$n = bisect.bisect(sorted($numbers), $real)"


@statement("library", 2, risky=True)
def too_few(scope: Scope) -> Templates:
    return f"$out += statistics.{scope.choose(('mean', 'stdev', 'median'))}($numbers[$small:])"
