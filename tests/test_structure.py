"""The rules of docs/architecture.md that the import contract cannot state."""

import ast
import graphlib
from collections import defaultdict
from pathlib import Path

import symruin
from symruin.core.nodes import Kernel

ROOT = Path(symruin.__file__).parent
TREES = {path.relative_to(ROOT): ast.parse(path.read_text()) for path in ROOT.rglob("*.py")}
OWN = ("self", "cls", "super()", "type(self)")
#: The underscored members of namedtuple, Jupyter, SymPy and mpmath that have no public equal.
FOREIGN = {"_repr_latex_", "_replace", "_asdict", "_fields", "_print", "_to_mpmath", "_mpf_", "_new", "_prec"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def private_reads(tree):
    """The private names that a module imports, or reads from anything but `self`, `cls` or `super()`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names if is_private(alias.name))
        elif isinstance(node, ast.Attribute) and is_private(node.attr) and ast.unparse(node.value) not in OWN:
            yield node.attr


def definitions(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.id if isinstance(node, ast.Name) else node.attr


def trespasses(trees):
    owned = defaultdict(set)
    for path, tree in trees.items():
        owned[path.parts[0]].update(definitions(tree))
    anywhere = set().union(*owned.values()) - FOREIGN
    return sorted(
        f"{path}: {name}"
        for path, tree in trees.items()
        for name in set(private_reads(tree)) & anywhere - owned[path.parts[0]]
    )


def is_convenience(function):
    """A method that only imports a function and returns its result."""
    body = function.body[bool(ast.get_docstring(function)) :]
    return [type(statement) for statement in body] == [ast.ImportFrom, ast.Return]


def imports(node):
    if isinstance(node, ast.ImportFrom):
        yield from ((node.module, alias.name) for alias in node.names)
    elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    elif not (isinstance(node, ast.FunctionDef) and is_convenience(node)):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def circle(trees):
    names = {".".join(("symruin", *path.with_suffix("").parts)).removesuffix(".__init__"): path for path in trees}
    graph = {
        name: {f"{module}.{item}" if f"{module}.{item}" in names else module for module, item in imports(trees[path])}
        for name, path in names.items()
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def parsed(sources):
    return {Path(name): ast.parse(text) for name, text in sources.items()}


def test_no_package_reads_the_private_members_of_another():
    # The migration has to rebuild whatever inner object an old pickle holds.
    assert [found for found in trespasses(TREES) if not found.startswith("migration.py")] == []
    planted = parsed({"laws/a.py": "class A:\n _tail = 1", "ruin/b.py": "law._tail"})
    assert trespasses(planted) == [f"{Path('ruin/b.py')}: _tail"]


def test_imports_form_no_circle():
    assert circle(TREES) is None
    assert circle(parsed({"a.py": "from symruin.b import x", "b.py": "from symruin import a"}))


def test_models_hold_no_kernels():
    def family(kind):
        return {kind}.union(*map(family, kind.__subclasses__()))

    homes = {kind.__module__.split(".")[1] for kind in family(Kernel) if kind.__module__.startswith("symruin.")}
    assert "engines" in homes
    assert not homes & {"compound", "ruin", "simulation"}


def test_each_limit_is_stated_once():
    names = list(definitions(TREES[Path("core/limits.py")]))
    assert len(names) > 50
    assert sorted(name for name in set(names) if name.isupper() and names.count(name) > 1) == []
