"""The names that a statement about a law or a model may use."""

import re
from collections.abc import Callable, ItemsView, Iterator, Mapping
from functools import partial
from typing import TypeAlias

import sympy as sp

from symruin.core.curve import Curve
from symruin.core.errors import NoClosedForm
from symruin.laws.base import Law
from symruin.ruin.facts import claim_frequency
from symruin.ruin.model import RuinModel

_LAW_CURVES = ("sf", "cdf", "pdf", "pmf", "pgf", "hazard", "mean_residual_life", "stop_loss", "quantile", "tvar")
_TRANSFORMS = ("laplace", "mgf")
FUNCTIONS = ("psi", "survival", *_LAW_CURVES, *_TRANSFORMS, "M")

#: What a statement may be about, and what a name in it stands for: a number or a function.
Subject: TypeAlias = Law | RuinModel
Meaning: TypeAlias = sp.Expr | Callable[..., sp.Expr]


class Names(Mapping[str, Meaning]):
    """What a subject offers, but for the `hidden` names. Each is worked out only if it is used, as some do not exist.

    `call(curve, argument)` gives the tree for a function at its argument.
    """

    def __init__(self, subject: Subject | None, call: Callable[[Curve, sp.Expr], sp.Expr], hidden: set[str]) -> None:
        makers: dict[str, Callable[[], Meaning]] = {}
        law = subject.claims if isinstance(subject, RuinModel) else subject
        self._symbolic = bool(subject is not None and subject.free_symbols)

        def function(name: str) -> Meaning:
            return lambda x: call(getattr(law, name), x)

        if isinstance(subject, RuinModel):
            makers = {
                "psi": lambda: lambda u, horizon=None: call(subject.ruin_probability(horizon), u),
                "survival": lambda: lambda u, horizon=None: call(subject.survival_probability(horizon), u),
                "R": subject.adjustment_coefficient,
                "theta": lambda: subject.loading,
                "c": lambda: subject.premium,
                **dict.fromkeys(("lam", "lambda"), partial(claim_frequency, subject)),
            }
        if law is not None:
            makers |= {name: partial(function, name) for name in _LAW_CURVES + _TRANSFORMS if hasattr(type(law), name)}
            makers["M"] = makers["mgf"]
            makers |= {name: partial(getattr, law, name) for name in ("mean", "variance", "skewness")}
            makers |= {f"mu{k or ''}": partial(law.measure.needed_moment, k or 1, "The statement") for k in range(100)}
        self._makers = {name: maker for name, maker in makers.items() if name not in hidden}

    def __getitem__(self, name: str) -> Meaning:
        try:
            return self._makers[name]()
        except NoClosedForm:
            if not self._symbolic:
                raise
            # Algebra can make no use of it, and the search puts numbers in.
            return sp.Dummy(name, real=True)

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        """The names to suggest, which leave out the high moments."""
        return (name for name in self._makers if not re.fullmatch(r"mu([4-9]|\d\d)", name))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def items(self) -> ItemsView[str, Meaning]:
        """The functions alone, so that the parser can list them without asking for a number that does not exist."""
        return {name: self[name] for name in self if name in FUNCTIONS}.items()
