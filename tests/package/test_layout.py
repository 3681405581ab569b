"""The rules of the layout that import-linter cannot see."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

import simvalid as sv

ROOT = Path(sv.__file__).parent
TREES = {path.relative_to(ROOT): ast.parse(path.read_text("utf-8")) for path in ROOT.rglob("*.py")}


def package_of(path):
    """The folders of _support and of validation count as packages of their own."""
    is_nested = path.parts[0] in ("_support", "validation") and len(path.parts) > 2
    return "/".join(path.parts[: 1 + is_nested])


def is_private(name):
    return isinstance(name, str) and name.startswith("_") and not name.startswith("__")


def defined_in(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr
        for member in node.body if isinstance(node, ast.ClassDef) else ():
            yield getattr(member, "name", None) or getattr(
                getattr(member, "target", None), "id", None
            )
            yield from (getattr(target, "id", None) for target in getattr(member, "targets", ()))


def read_in(tree):
    """Not those of `self`, which may be inherited."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "super()"):
            yield node.attr
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
            yield getattr(node.args[1], "value", None)


def test_no_package_reads_anothers_private_attribute():
    owners = defaultdict(set)
    for path, tree in TREES.items():
        for name in filter(is_private, defined_in(tree)):
            owners[name].add(package_of(path))
    reads = {(package_of(path), name) for path, tree in TREES.items() for name in read_in(tree)}
    assert "discrepancy" in owners["_evidence"]
    assert [(user, name) for user, name in reads if owners[name] and user not in owners[name]] == []


def test_no_two_classes_share_a_name_unless_both_are_released():
    names = Counter(
        node.name.lstrip("_")
        for tree in TREES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    )
    shared = {name for name, count in names.items() if count > 1}
    assert shared == {"Ensemble", "Gaussian", "KernelRidge", "Matern"}
