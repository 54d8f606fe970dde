"""Reading a statement, in any of its forms and with the names that its subject offers, as comparisons of trees."""

import contextlib
import math
import re
from collections.abc import Callable, ItemsView, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias, TypeVar, cast

import numpy as np
import sympy as sp
from flint import arb
from sympy.core.function import AppliedUndef

from symruin.core.constants import sign
from symruin.core.curve import Curve, Statement, curve_of, spec
from symruin.core.curve_spec import Guard
from symruin.core.errors import InvalidParameter, NoClosedForm, unknown_name
from symruin.core.exact import exact
from symruin.core.nodes import Array, Constant, X, at, parameters
from symruin.core.parser import parse_text
from symruin.core.precision import Ball
from symruin.core.special import branches
from symruin.core.unknown import AnyLaw
from symruin.engines.algebra.scalars import provided
from symruin.laws.base import Law
from symruin.ruin.facts import certain_ruin, claim_frequency
from symruin.ruin.model import RuinModel
from symruin.verification.domains import EVERYTHING, Domain, assumed
from symruin.verification.pieces import SIGNS

#: The letters that are variables. The first that occurs is the variable, and any other runs through the same range.
_VARIABLES = ("u", "x", "n", "k", "t", "s", "p", "y", "z", "v")
_POSITIVE = Domain(low_open=True)
_LAW_CURVES = ("sf", "cdf", "pdf", "pmf", "pgf", "hazard", "mean_residual_life", "stop_loss", "quantile", "tvar")
_TRANSFORMS = ("laplace", "mgf")
FUNCTIONS = ("psi", "survival", *_LAW_CURVES, *_TRANSFORMS, "M")

#: What a statement may be about, and what a name in it stands for: a number or a function.
Subject: TypeAlias = Law | RuinModel
Meaning: TypeAlias = sp.Expr | Callable[..., sp.Expr]
#: A statement as a user gives it: curves compared, text, or a SymPy relation.
StatementLike: TypeAlias = Statement | str | sp.Basic
Symbolic = TypeVar("Symbolic", bound=Subject | Curve | sp.Expr)
Term = TypeVar("Term", bound=sp.Expr | arb | Array)
#: Values for parameters, by name.
Values: TypeAlias = dict[str, sp.Expr]


@dataclass(frozen=True)
class Relation:
    """Two trees in `X`, and the relation that is claimed between them."""

    left: sp.Expr
    relation: str
    right: sp.Expr

    def gap_of(self, left: Term, right: Term) -> Term:
        """What an inequality claims to be positive, from the values of its sides."""
        return cast(Term, right - left if "<" in self.relation else left - right)

    @property
    def gap(self) -> sp.Expr:
        return self.gap_of(self.left, self.right)

    @property
    def strict(self) -> bool:
        return self.relation in ("<", ">")

    @property
    def allowed(self) -> set[int]:
        """The signs of the gap with which it holds."""
        return SIGNS[self.relation.replace("<", ">")]

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> "Relation":
        return Relation(change(self.left), self.relation, change(self.right))


@dataclass
class Reading:
    """A statement, with what it says of its variable and its parameters."""

    #: The values that were put in for parameters, and the laws and models that it is then about.
    values: Values
    subjects: list[Subject]
    comparisons: list[Relation] = field(default_factory=list)
    #: The name of the variable, or "" for a statement about numbers; and the values at which the statement has a sense.
    letter: str = ""
    domain: Domain = EVERYTHING
    #: The names of any further variables, and the parameters with the values that each can take.
    others: list[str] = field(default_factory=list)
    symbols: dict[str, Domain] = field(default_factory=dict)
    scale: sp.Expr = sp.S.One

    @property
    def unit(self) -> sp.Rational:
        """The power of 10 nearest to a typical size."""
        with contextlib.suppress(TypeError, ValueError, ArithmeticError):
            return sp.Integer(10) ** round(math.log10(float(self.scale)))
        return sp.S.One

    @property
    def premises(self) -> list[sp.Expr]:
        """What has to be positive for the formulas to hold, since a model takes its symbols to give a profit."""
        models = [m for m in self.subjects if isinstance(m, RuinModel) and m.free_symbols and not certain_ruin(m)]
        return [premise for model in models for premise in (model.loading, model.claims.measure.tail_index - 1)]


class Names(Mapping[str, Meaning]):
    """What a subject offers, but for the `hidden` names. Each is worked out only if it is used, as some do not exist.

    `call(curve, argument)` gives the tree for a function at its argument.
    """

    def __init__(self, subject: Subject | None, call: Callable[[Curve, sp.Expr], sp.Expr], hidden: set[str]) -> None:
        makers: dict[str, Callable[[], Meaning]] = {}
        law = subject.claims if isinstance(subject, RuinModel) else subject
        self._symbolic = bool(subject is not None and subject.free_symbols)

        def moment(k: int) -> sp.Expr:
            assert law is not None
            return provided(law.measure.needed_moment(k, "The statement"), law.measure.moment_condition(k))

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
            makers |= {f"mu{k or ''}": partial(moment, k or 1) for k in range(100)}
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


class _Refusal(Constant):
    """`_Refusal(message)`: the value of a curve where it has none."""

    message: str
    display = sp.Symbol("undefined")
    proven = False

    def compute(self) -> Ball:
        raise InvalidParameter(self.message)

    def _eval_evalf(self, prec: int) -> None:
        return None


def _domain_of(curve: Curve) -> Domain:
    """Where a curve has a value. One of n, such as a count law's probabilities, is taken as a sequence."""
    domain = Domain(-sp.oo, sp.oo, whole=spec(curve).letter == "n")
    for guard in spec(curve).guards:
        if isinstance(guard.value, str) and guard.relation != "==":
            ends = (guard.point, sp.oo) if "<" in guard.relation else (-sp.oo, guard.point)
            domain = domain.clipped(Domain(*ends, guard.relation == "<=", guard.relation == ">="))
    return domain


def _whole_tree(curve: Curve, over: Domain, refusals: bool) -> sp.Expr:
    """A curve as one tree, with those of its exceptions that can occur in `over`."""
    kept = []
    lows, highs = over.points or [over.low], over.points or [over.high]
    for guard in spec(curve).guards:
        below = all(x.is_finite and sign(x - guard.point) in (1, 0 if guard.relation == "<" else 1) for x in lows)
        above = all(x.is_finite and sign(guard.point - x) in (1, 0 if guard.relation == ">" else 1) for x in highs)
        missed = {"<": below, ">": above, "=": below or above}[guard.relation[0]]
        refused = isinstance(guard.value, str)
        if not (guard.point.is_infinite or missed or (refused and not refusals and guard.relation != "==")):
            refusal = _Refusal(f"The argument of {spec(curve).name} {guard.value}; narrow the range.")
            kept.append((refusal if refused else guard.value, guard.condition()))
    return branches(*kept, (spec(curve).tree, True))


def _subjects(thing: object) -> Iterator[Subject]:
    """The laws and models that curves were made from."""
    if isinstance(thing, Law | RuinModel):
        yield thing
    elif isinstance(thing, Curve):
        yield from _subjects(spec(thing).recipe[1])
    elif isinstance(thing, tuple | list):
        for item in thing:
            yield from _subjects(item)


def _with_values(thing: Symbolic, values: Values) -> Symbolic:
    chosen = {s: values[s.name] for s in parameters(thing) if s.name in values}
    return cast(Symbolic, thing.subs(chosen)) if chosen else thing


def _real_side(side: sp.Expr) -> sp.Expr:
    """A side as an exact tree. One with branches may lack a value in some of them, as a hazard beyond the support."""
    return (
        side
        if isinstance(side, sp.Expr) and side.has(sp.Piecewise) and not side.has(sp.Float)
        else exact(side, "A side", infinite=True)
    )


class Reader:
    """A statement and its subject, which can be read again with other values for the parameters."""

    def __init__(self, statement: StatementLike, subject: Subject | None, over: Domain, named: set[str]) -> None:
        if subject is not None and not isinstance(subject, Law | RuinModel):
            raise InvalidParameter(f"subject must be a model or a law, not {subject!r:.60}.")
        if isinstance(statement, bool | np.bool_):
            raise InvalidParameter(
                f"The statement is already {statement}, since Python's == does not make a statement; "
                "write a.equals(b) for curves, sympy.Eq(a, b) for expressions, or give the statement as text."
            )
        if not isinstance(statement, Statement | str | sp.Rel | sp.And):
            wanted = "compare curves or expressions, or be text such as 'psi(u) <= 1'"
            raise InvalidParameter(f"statement must {wanted}, not {statement!r:.60}.")
        self.statement, self.subject, self.over, self.named = statement, subject, over, named
        self.own = {s.name: s for s in parameters(subject)}
        self._letter: str | None = None
        #: The symbols that a text names, which need not all be left in it once it is worked out.
        self._met: set[sp.Symbol] = set()

    def read(self, values: Values) -> Reading:
        """The statement with `values` for the parameters that they name."""
        subject = None if self.subject is None else _with_values(self.subject, values)
        reading = Reading(values, list(_subjects(subject)))
        if isinstance(self.statement, Statement):
            self._read_curves(self.statement, reading)
        else:
            self._read_formulas(reading, subject)
        for symbol in parameters([reading.comparisons, subject]) | {s for s in self._met if s.name in self.named}:
            if not isinstance(symbol, sp.Dummy | AnyLaw):
                reading.symbols.setdefault(symbol.name, assumed(symbol))
        return reading

    def _read_curves(self, statement: Statement, reading: Reading) -> None:
        left, right = (_with_values(side, reading.values) for side in (statement.left, statement.right))
        main = left if spec(left).guards or not spec(right).guards else right
        reading.letter, reading.scale = spec(main).letter, spec(main).scale
        reading.domain = _domain_of(left).clipped(_domain_of(right))
        reading.subjects += _subjects([left, right])
        trees = [_whole_tree(side, self.over, refusals=False) for side in (left, right)]
        reading.comparisons = [Relation(trees[0], statement.relation, trees[1])]

    def _read_formulas(self, reading: Reading, subject: Subject | None) -> None:
        bare: list[tuple[sp.Symbol, Curve]] = []
        variables = set(_VARIABLES) - self.named - self.own.keys()

        def call(curve: Curve, argument: sp.Expr) -> sp.Expr:
            argument = exact(argument, f"The argument of {spec(curve).name}", infinite=True)
            # Where an exception starts at a symbol, a number may lie on either side of it.
            if argument.is_number and not any(guard.point.free_symbols for guard in spec(curve).guards):
                return spec(curve).at(argument)
            free = argument.is_Symbol and not argument.is_Dummy and argument.name in variables
            bare.extend([(argument, curve)] * free)
            return at(_whole_tree(curve, self.over if free else EVERYTHING, refusals=not free), argument)

        sides = self._sides(Names(subject, call, set(self.own)), reading.values)
        met = [s for s in (*parameters(sides), *self._met, *(s for s, _ in bare)) if not s.is_Dummy]
        free = sorted({s.name for s in met} - self.named - self.own.keys() - reading.values.keys())
        letters = [name for name in _VARIABLES if name in free]
        if self._letter is None:
            self._letter = letters[0] if letters else free[0] if len(free) == 1 else ""
            if free and not self._letter:
                remedy = f"call it u or x, or give all but one of {', '.join(free)} a range in where"
                raise InvalidParameter(f"The variable is not clear; {remedy}.")
        reading.letter = self._letter
        if subject is not None:
            reading.scale = (subject.claims if isinstance(subject, RuinModel) else subject).measure.scale
        reading.others = [name for name in letters if name != reading.letter]
        if isinstance(self.statement, str):
            reading.symbols = {name: _POSITIVE for name in free if name not in (*letters, reading.letter)}
        for symbol, curve in bare:
            if symbol.name == reading.letter:
                reading.domain, reading.scale = reading.domain.clipped(_domain_of(curve)), spec(curve).scale
            else:
                reading.symbols[symbol.name] = assumed(symbol).clipped(_domain_of(curve))
        variable = {s: X for s in met if s.name == reading.letter}
        for symbol in variable:
            reading.domain = reading.domain.clipped(assumed(symbol))
        reading.comparisons = [part.mapped(lambda side: side.xreplace(variable)) for part in sides]

    def _sides(self, names: Names, values: Values) -> list[Relation]:
        if isinstance(self.statement, str):
            found = parse_text(self.statement, names, symbol=partial(self._symbol, names, values), relations=True)
            items = found if isinstance(found, list) else []
            if not (items and all(isinstance(i, tuple) and len(i) == 3 and isinstance(i[1], str) for i in items)):
                remedy = "compare two sides with <=, >=, <, > or =="
                raise InvalidParameter(f"{self.statement!r:.60} is not a statement; {remedy}.")
        else:
            found = [self._relation(part, names, values) for part in sp.And.make_args(self.statement)]
        return [Relation(*item).mapped(_real_side) for item in found]

    def _symbol(self, names: Names, values: Values, name: str) -> sp.Expr:
        if name in values or name in self.own:
            return values.get(name, self.own.get(name))
        if name in self.named or name in _VARIABLES:
            counting = hasattr(type(self.subject), "pmf") and name in ("n", "k") and name not in self.named
            self._met.add(symbol := sp.Symbol(name, integer=True) if counting else sp.Symbol(name, real=True))
            return symbol
        if self.subject is not None:
            kind, known = "model" if isinstance(self.subject, RuinModel) else "law", ", ".join([*names, *self.own])
            raise InvalidParameter(f"The {kind} has no {name!r}; give it a range in where, or use u or x with {known}.")
        return sp.Symbol(name, real=True)

    def _relation(self, relation: sp.Basic, names: Names, values: Values) -> tuple[sp.Expr, str, sp.Expr]:
        if not isinstance(relation, sp.Rel) or relation.rel_op == "!=":
            raise InvalidParameter(f"{relation} cannot be verified; compare two sides with <=, >=, <, > or Eq.")

        def function(call: sp.Expr) -> sp.Expr:
            if call.name not in (functions := [name for name in names if name in FUNCTIONS]):
                raise unknown_name("function", call.name, functions or ["SymPy's own"])
            return names[call.name](*call.args)

        def side(expr: sp.Expr) -> sp.Expr:
            known = {s: names[s.name] for s in parameters(expr) if s.name in names and s.name not in FUNCTIONS}
            return _with_values(expr, values).subs(known).replace(lambda node: isinstance(node, AppliedUndef), function)

        return side(relation.lhs), relation.rel_op, side(relation.rhs)


def curve_from(text: str, subject: Subject | None) -> Curve:
    """The curve that a formula about a subject stands for, such as "1 - psi(u)"."""
    if re.search("[<>]|==", text):
        remedy = "for a table give only what it holds, such as '1 - psi(u)'"
        raise InvalidParameter(f"{text!r:.60} is a statement; {remedy}.")
    reading = Reader(f"{text} == 0", subject, EVERYTHING, set()).read({})
    domain, refusal = reading.domain, f"must lie in {reading.domain}"
    ends = (("<", domain.low, domain.low_open), (">", domain.high, domain.high_open))
    guards = tuple(Guard(side + "=" * left_out, end, refusal) for side, end, left_out in ends if end.is_finite)
    return curve_of(reading.comparisons[0].left, letter=reading.letter or "x", guards=guards)
