"""Named tuples, which are tuples too."""

from __future__ import annotations

from ...grammar import Templates, definition, expression, kind, statement
from ...scope import Scope

_OF_POINT = "{out} += {name}.east + 3 * {name}[1]"
_OF_ROUTE = "for east, north in {name}:\n    {out} = ({out} * 1.1 + east) * 1.1 + north"


@definition("Point")
def point_class(scope: Scope) -> Templates:
    return (
        'Point = namedtuple("Point", "east north", defaults=[0])',
        "class Point(NamedTuple):\n    east: float\n    north: float = 0",
    )


@kind("named tuples", _OF_POINT)
def point(scope: Scope) -> Templates:
    return "Point($int)", "Point(north=$int, east=$real)"


@kind("named tuples", _OF_ROUTE)
def route(scope: Scope) -> Templates:
    return "[Point(0, 0)]", "[Point(k % 2, $real) for k in range($size)]"


@expression("real", "named tuples", 4)
def of_point(scope: Scope) -> Templates:
    return "$point.north", "$point[$int % 2]", "min($route).north", "$route[-1].east"


@expression("test", "named tuples", 3)
def compare_points(scope: Scope) -> Templates:
    return "$point < $route[-1]", "$point == ($small, 0)", "$point in $route"


@expression("numbers", "named tuples", 3)
def of_route(scope: Scope) -> Templates:
    return "list($point)", "[p.north for p in $route]"


@statement("named tuples", 4)
def move(scope: Scope) -> Templates:
    return (
        "$point = $point._replace(north=$real)",
        "$point = Point(*$route[-1])",
        "$route.append(Point($point.east + $real, $int))",
        "$route.append(($real, $int) if $test else $point)\n$route[-1] = Point(*$route[-1])",
        "$x, $out = $point",
        "$n = len(set($route + [$point]))",
    )
