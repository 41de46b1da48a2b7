"""No package of semodem reaches into another's private names. import-linter checks the other rules."""

import ast
from collections import defaultdict
from pathlib import Path

import semodem


def is_private(name):
    named_tuple = name in ("_replace", "_asdict", "_fields", "_make")
    return name.startswith("_") and not name.endswith("__") and not named_tuple


def trespasses(root):
    """Private names that a package imports from elsewhere, or uses although only another defines them."""
    defined, used, imported = defaultdict(set), [], set()
    for path in root.rglob("*.py"):
        package = path.relative_to(root).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            match node:
                case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Name(name, ast.Store()):
                    defined[package].add(name)
                case ast.Attribute(ast.Name("self"), name, ast.Store()):
                    defined[package].add(name)
                case ast.Attribute(_, name):
                    used.append((package, name))
                case ast.ImportFrom(module, names) if not f"{module}.".startswith(f"semodem.{package}."):
                    imported |= {(package, each.name) for each in names if is_private(each.name)}
    ours = set().union(*defined.values())
    read = {(package, name) for package, name in used if is_private(name) and name in ours - defined[package]}
    return read | imported


def test_no_package_reaches_into_another():
    assert trespasses(Path(semodem.__file__).parent) == set()


def test_both_kinds_are_noticed(tmp_path):
    (tmp_path / "link.py").write_text("def build(self): self._model = other._model = 1")
    (tmp_path / "modem.py").write_text("from semodem.link import _HOMES\nlink._model")
    assert trespasses(tmp_path) == {("modem", "_model"), ("modem", "_HOMES")}
