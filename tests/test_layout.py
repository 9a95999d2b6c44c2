"""Which parts of the package may use which."""

import ast
import re

import pytest

from support import ROOT

LAYERS = ["options", "provenance", "streams", "simulator", "compiler", "models", "estimators", "store", "tables"]
LAYERS += ["rules", "engine", "backends", "analysis", "papers", "report", "api", "cli"]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_up_the_layers(layer):
    for path in (ROOT / "parallel_regen" / layer).rglob("*.py"):
        depth = len(path.relative_to(ROOT / "parallel_regen").parts)
        imports = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        used = {(node.module or "").partition(".")[0] for node in imports if node.level == depth}
        assert not used & set(LAYERS[LAYERS.index(layer) + 1 :]), path


def test_only_the_compiler_touches_numbas_internals():
    for path in (ROOT / "parallel_regen").rglob("*.py"):
        internal = re.search(r"(from|import) (numba\.(core|np|cpython)|llvmlite)|\bintrinsic\b", path.read_text())
        assert not internal or ROOT / "parallel_regen" / "compiler" in path.parents, path
