"""Laws and models from text."""

import importlib
from typing import Any

from symruin.core.errors import InvalidParameter
from symruin.core.parser import parse_text
from symruin.core.precision import working_precision
from symruin.core.value import Value

_LAW_METHODS = ("scaled", "shifted", "limited", "excess", "residual", "layer", "between", "esscher", "equilibrium")
_MODEL_METHODS = ("reinsured", "maximal_loss", "ruin_time", "deficit_at_ruin", "surplus_before_ruin", "lattice", "at")


def parse(text: str) -> Any:
    """The law, model or expression that a text stands for. It reads what `repr` writes.

    The text is Python with exact numbers; any other name in it is a positive symbol. It is never run as code.

    >>> import symruin as sr
    >>> sr.parse("Gamma(shape=1/3, rate=beta)").mean
    1/(3*beta)
    """
    if not isinstance(text, str):
        raise InvalidParameter(f"parse takes text, not {text!r:.60}.")
    # The public laws and models are all that a text may build.
    public = vars(importlib.import_module("symruin"))
    kinds = {name: kind for name, kind in public.items() if isinstance(kind, type) and issubclass(kind, Value)}
    constructors = {name: kind for name, kind in kinds.items() if name not in ("Law", "CountLaw")}
    methods = (*_LAW_METHODS, *_MODEL_METHODS, "subs")
    with working_precision():
        return parse_text(text, constructors | {"Pareto": public["Pareto"]}, methods=methods)
