"""A pytest plugin. Public names give `symruin` as their module, so doctest has to be told where each is defined."""

import doctest
import inspect
import re

_from_module = doctest.DocTestFinder._from_module


def _defined_in(finder: doctest.DocTestFinder, module: object, thing: object) -> bool:
    if getattr(thing, "__module__", None) != "symruin":
        return _from_module(finder, module, thing)
    name = getattr(thing, "__name__", type(thing).__name__)
    return bool(re.search(rf"^(class|def) {name}\b", inspect.getsource(module), re.MULTILINE))


doctest.DocTestFinder._from_module = _defined_in
