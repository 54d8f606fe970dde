"""Explanation: the trail of a value, read as its engine and its evidence."""

import contextlib
import html
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import mpmath
import numpy as np
import sympy as sp
from flint import arb, fmpq

from symruin.core import evaluate
from symruin.core.balls import is_proven
from symruin.core.curve_spec import CurveSpec, Transform
from symruin.core.doubles import prefers_doubles
from symruin.core.errors import SymruinError
from symruin.core.exact import Number, as_doubles, exact
from symruin.core.nodes import Applied, Constant, Kernel, Opaque, S, X, leaves
from symruin.core.precision import UNDERFLOW, ball, working_precision
from symruin.core.recipes import StoredFields
from symruin.core.trail import Answered, Estimated, Evaluated, Note, PassedOver, recording

_FORMULA = "exact: a formula"
_BOUNDED = "rounding, truncation and discretization are all bounded"
_CHECKED = "the double lies within its tolerance of a proven interval"
_IN_DOUBLES = "in doubles the error is estimated, where evalf bounds it"


@dataclass(frozen=True, repr=False)
class Explanation(StoredFields):
    """How one value of a curve is found, and what its digits rest on. `Curve.explain` gives it."""

    #: The value that is spoken of, as in "psi(5) as a double".
    subject: str
    #: The engines that gave it, the outermost first.
    engine: str
    #: "proved" only if every error is bounded; "confirmed" where some error is estimated.
    evidence: Literal["proved", "confirmed"]
    #: Why it is the one or the other.
    reasons: tuple[str, ...]
    #: The name of each engine that declined or fell short at this point, with the reason.
    declined: tuple[tuple[str, str], ...]

    def _rows(self) -> list[tuple[str, list[str]]]:
        rows = {
            "Engine": [self.engine],
            "Why": list(self.reasons),
            "Not used": [f"{name}: {reason}" for name, reason in self.declined],
        }
        return [(label, texts) for label, texts in rows.items() if texts]

    def __repr__(self) -> str:
        lines = [f"{self.subject} is {self.evidence}."]
        for label, texts in self._rows():
            for i, text in enumerate(texts):
                lines += textwrap.wrap(text, 100, initial_indent=f"{label * (not i):10}", subsequent_indent=" " * 12)
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        left = 'style="text-align: left; vertical-align: top"'
        rows = "".join(
            f"<tr><th {left}>{label}</th><td {left}>{'<br>'.join(map(html.escape, texts))}</td></tr>\n"
            for label, texts in self._rows()
        )
        return f"<p>{html.escape(self.subject)} is <b>{self.evidence}</b>.</p>\n<table>\n{rows}</table>"


def _premises(leaf: Opaque, seen: set[Opaque]) -> Iterator[str]:
    """What an unproven leaf takes as right, itself or through the trees and laws that it is made of."""
    if leaf in seen or leaf.proven:
        return
    seen.add(leaf)
    if leaf.premise:
        yield leaf.premise
    for part in leaf.parts():
        with contextlib.suppress(SymruinError):
            tree = part if isinstance(part, sp.Basic) else getattr(part, "sf", None)
            for inner in leaves(tree) if isinstance(tree, sp.Basic) else ():
                yield from _premises(inner, seen)


def _of_leaf(leaf: Opaque, in_doubles: bool) -> Iterator[Note]:
    if leaf.inherits:
        return
    if isinstance(leaf, Kernel) and leaf.method:
        yield Answered(leaf.method)
    if not leaf.proven:
        name = (leaf.method.partition(":")[0] or leaf.name) if isinstance(leaf, Kernel) else f"{leaf!s:.40}"
        yield Estimated(f"{name}: {leaf.grounds}")
        yield from map(Estimated, _premises(leaf, set()))
    elif in_doubles and isinstance(leaf, Kernel) and not leaf.closed:
        yield Estimated(_IN_DOUBLES)


def _of_tree(node: sp.Basic, in_doubles: bool, seen: set[tuple[sp.Basic, bool]]) -> Iterator[Note]:
    """What can be told from a tree itself. The leaves that inherit their evidence leave notes as they run."""
    if (node, in_doubles) in seen or node.is_Number:
        return
    seen.add((node, in_doubles))
    if in_doubles and isinstance(node, Constant | Applied) and not node.has(X, S):
        if not prefers_doubles(node) or (isinstance(node, Constant) and node.equal is None):
            # The code for doubles works such a number out once, in balls, and keeps no trail of it.
            with recording() as notes:
                evaluate.best_ball(node, fmpq(0), 40)
            yield from _read(notes, seen)
            return
        if isinstance(node, Constant):
            yield from _of_tree(node.equal, True, seen)
    if isinstance(node, Opaque):
        yield from _of_leaf(node, in_doubles)
    elif not is_proven(node) and not is_proven(sp.Basic.__new__(type(node), *[sp.S.One] * len(node.args))):
        yield Estimated(f"Arb lacks {node.func.__name__}, so it is taken from mpmath, at two precisions that agree")
    for part in node.args:
        yield from _of_tree(part, in_doubles, seen)


def _read(trail: Iterable[Note], seen: set[tuple[sp.Basic, bool]]) -> Iterator[Note]:
    for note in trail:
        yield from _of_tree(note.tree, note.in_doubles, seen) if isinstance(note, Evaluated) else [note]


def read(trail: Iterable[Note], subject: str) -> Explanation:
    """What a trail says of the values that left it."""
    with working_precision():
        notes = list(dict.fromkeys(_read(trail, set())))
    engines = [note.engine for note in notes if isinstance(note, Answered)]
    reasons = tuple(note.reason for note in notes if isinstance(note, Estimated))
    declined = tuple((note.engine, note.reason) for note in notes if isinstance(note, PassedOver))
    evidence: Literal["proved", "confirmed"] = "confirmed" if reasons else "proved"
    return Explanation(subject, "; ".join(engines) or _FORMULA, evidence, reasons or (_BOUNDED,), declined)


def _is_proven_double(double: float, tree: sp.Expr, point: sp.Expr) -> bool:
    rtol = evaluate.tolerance(tree)
    with contextlib.suppress(SymruinError), working_precision(128):
        proof = ball(evaluate.proven_ball(tree, point, rtol / 16))
        return bool(abs(proof - arb(double)) <= abs(proof) * rtol or abs(proof) + abs(double) < UNDERFLOW)
    return False


def explain(curve: CurveSpec[Transform], x: Number, digits: int | None) -> Explanation:
    """Find a curve's value at x, as a double or to so many digits, and say how that went."""
    tree, point = curve.tree_and_point(x)
    with recording() as trail:
        if digits is not None:
            evaluate.certain_ball(tree, point, mpmath.libmp.dps_to_prec(digits) - 1)
        else:
            points, exact_points = as_doubles(x, curve.letter)
            double = curve.double(x) if exact_points else float(curve.doubles(np.ravel(points))[0])
    place = x if isinstance(x, int | float) else exact(x, curve.letter, infinite=True)
    subject = f"{curve.name}({place!s:.60}) " + ("as a double" if digits is None else f"to {digits} digits")
    planned = curve.plan.passed_over if curve.plan and tree is curve.tree else ()
    found = read([*planned, *trail], subject)
    if found.reasons == (_IN_DOUBLES,) and _is_proven_double(double, tree, point):
        return Explanation(subject, found.engine, "proved", (_CHECKED,), found.declined)
    return found
