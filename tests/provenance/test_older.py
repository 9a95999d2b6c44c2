"""What is frozen for older runs stays apart from live code."""

import ast
import sys

import parallel_regen as pr
from parallel_regen.older.fingerprint import source_hash
from support import ROOT, shell, write

PACKAGE = ROOT / "parallel_regen"


def imports_in(node):
    """Each imported module or name, split at its dots."""
    statements = [inner for inner in ast.walk(node) if isinstance(inner, ast.Import | ast.ImportFrom)]
    return [
        f"{getattr(line, 'module', None) or ''}.{alias.name}".split(".") for line in statements for alias in line.names
    ]


def test_only_three_functions_import_it():
    importers = []
    for path in sorted(set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("older/*.py"))):
        if "older" in (text := path.read_text()):
            for node in ast.parse(text).body:
                if any("older" in words for words in imports_in(node)):
                    importers.append((str(path.relative_to(PACKAGE)), type(node).__name__))
    files = ("engine/checks/stored_model.py", "rules/__init__.py", "store/plan_file.py")
    assert importers == [(file, "FunctionDef") for file in files]


def test_a_new_run_never_loads_it():
    script = """
        import sys
        sys.modules["parallel_regen.older"] = None  # so that importing it fails, in the workers too
        import parallel_regen as pr
        run = pr.run("model.py", precision="20%", seed=1, out="run")
        run.analyze()
        assert pr.open("run").resume(precision="2%").analyze().to_dict()["complete"]
    """
    write("model.py", "import parallel_regen as pr\nmodel = pr.model(lambda rng: rng.random(), compile=False)")
    shell([sys.executable, write("script.py", script)])


def test_the_fingerprint_imports_no_live_code():
    tree = ast.parse((PACKAGE / "older/fingerprint.py").read_text())
    assert not any(isinstance(node, ast.ImportFrom) and node.level for node in ast.walk(tree))
    assert not any("parallel_regen" in words for words in imports_in(tree))


def test_the_fingerprint_survives_a_public_class_moving(monkeypatch):
    chain = pr.MarkovChain
    model = pr.model(lambda rng: chain)
    before = source_hash(model)
    monkeypatch.setattr(chain, "__module__", "parallel_regen")
    assert source_hash(model) == before
