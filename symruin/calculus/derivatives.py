"""The derivative of a curve, in its variable or in a parameter."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp
from flint import fmpq

from symruin.calculus.roughness import Derivative, kinks_of
from symruin.calculus.rules import NoRule, Rules, with_value
from symruin.calculus.transforms import Inverted, planned, stated
from symruin.core import limits
from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.curve import Curve, curve_of, revised, spec
from symruin.core.curve_spec import Guard
from symruin.core.errors import InvalidParameter, NoClosedForm, NotApplicable, PrecisionError
from symruin.core.evaluate import to_double
from symruin.core.exact import whole
from symruin.core.nodes import Applied, Kernel, Values, X, is_closed, parameters
from symruin.core.precision import NUMERICAL, to_rational, working_precision
from symruin.core.recipes import Call, Recipe, call_method, same_as
from symruin.core.special import AtZero
from symruin.engines.differences import Differences, Direction
from symruin.engines.fallback import OfTree, WithFallback
from symruin.engines.lattice.geometric_tail import GeometricLattice
from symruin.engines.lattice.ruin_slope import RuinSlope
from symruin.equations.chain import Chain

_NO_DERIVATIVE = "must be a point at which the curve has a derivative"


def symbol_of(curve: Curve, symbol: object) -> sp.Symbol:
    """`X` for the variable, or else the parameter of that name."""
    if not isinstance(symbol, sp.Symbol | str | None):
        raise InvalidParameter(f"symbol must be a SymPy symbol or its name, not {symbol!r:.60}.")
    known = {s.name: s for s in (*parameters(spec(curve).recipe[1]), *curve.free_symbols)}
    if symbol is None or str(symbol) == curve.var.name:
        return X
    if str(symbol) not in known:
        has = f"its parameters are {', '.join(sorted(known))}" if known else "it has no parameters"
        raise InvalidParameter(f"The curve has no symbol {symbol}; its variable is {curve.var}, and {has}.")
    return known[str(symbol)]


@working_precision()
def derivative(curve: Curve, symbol: object, order: int) -> Curve:
    """See `Curve.diff`."""
    found, order = symbol_of(curve, symbol), whole(order, "order", most=limits.HIGHEST_DERIVATIVE)
    if order == 0:
        return curve
    # Differences of differences would square the work, so orders are added up.
    build, inputs = spec(curve).recipe
    if found == X:
        return _in_variable(inputs[0], inputs[1] + order) if build is _in_variable else _in_variable(curve, order)
    if build is _in_parameter and inputs[0].symbol == inputs[2] == found:
        return _in_parameter(inputs[0], inputs[1] + order, found)
    return _in_parameter(_Family(curve, found), order, found)


def repeated(rules: Rules, tree: sp.Expr, order: int) -> sp.Expr:
    for _ in range(order):
        tree = rules(tree)
    return tree


def _by_rules(curve: Curve, rules: Rules, order: int) -> sp.Expr:
    """From the curve's tree, or else from its transform."""
    try:
        return repeated(rules, spec(curve).tree, order)
    except NoRule:
        if curve.closed or (transform := stated(curve)) is None:
            raise
        return repeated(rules, Inverted(transform)(X), order)


def _guarded(guard: Guard, slope: Callable[[sp.Expr], sp.Expr]) -> Guard:
    if isinstance(guard.value, str):
        return guard
    with contextlib.suppress(NoRule, NoClosedForm):
        if not guard.value.has(sp.oo, -sp.oo, sp.nan):
            return replace(guard, value=planned(slope(guard.value)))
    return replace(guard, value=_NO_DERIVATIVE)


def _curve(like: Curve, tree: sp.Expr, name: str, guards: list[Guard], recipe: Recipe) -> Curve:
    own = spec(like)
    made = curve_of(tree, name, own.letter, tuple(guards), scale=own.scale)
    return revised(made, recipe=recipe, assumed=own.assumed)


def _checked(tree: sp.Expr | None, general: Kernel, function: sp.Expr | None) -> sp.Expr:
    """The derivative's tree, with differences where it is none, falls short, or meets a kink of the `function`."""
    if tree is None:
        return general(X)
    if general.free_symbols or (is_closed(tree) and (function is None or not kinks_of(function))):
        return tree
    return (WithFallback(tree, general) if function is None else Derivative(tree, general, function))(X)


@dataclass(frozen=True)
class _AlongVariable(Direction):
    tree: sp.Expr
    domain: tuple[sp.Expr, sp.Expr]
    scale: sp.Expr

    def moved(self, x: fmpq, offset: fmpq) -> tuple[sp.Expr, sp.Expr]:
        point = to_rational(x + offset)
        if not self.domain[0] <= point <= self.domain[1]:
            raise InvalidParameter(f"{point} is outside the curve's domain.")
        return self.tree, point

    def unit(self, x: fmpq) -> float:
        gaps = (abs(to_double(end - to_rational(x))) for end in self.domain if end.is_finite)
        return min(max(abs(float(x)), to_double(self.scale)), *(gap for gap in gaps if gap), 1e300)

    @property
    def typical(self) -> sp.Expr:
        return self.tree


def _by_claims(tree: sp.Expr) -> Kernel | None:
    """For arithmetic on one ψ of many claims, whose kinks lie too close for differences."""
    tree = tree.xreplace({node: node.args[2] for node in tree.atoms(AtZero)})
    nodes = [node for node in tree.atoms(Applied) if node.has(X)]
    if len(nodes) != 1 or not isinstance(chain := nodes[0].args[0], Chain) or parameters(tree):
        return None
    slopes = [RuinSlope(prover) for prover in chain.plan.provers if isinstance(prover, GeometricLattice)]
    if not slopes or chain.tolerance <= NUMERICAL or slopes[0].table is None or kinks_of(tree, delays=False):
        return None
    with contextlib.suppress(NoRule):
        return OfTree(Rules(X, {chain: slopes[0]})(tree))
    return None


@same_as(lambda curve, order: (call_method, (curve, "diff", (None, order), {})))
@working_precision()
def _in_variable(curve: Curve, order: int) -> Curve:
    own, tree, guards = spec(curve), None, []
    with contextlib.suppress(NoRule):
        tree = planned(_by_rules(curve, Rules(X), order))
    for guard in own.guards:
        if guard.relation in ("<=", ">=") and not isinstance(guard.value, str):
            guards.append(Guard("==", guard.point, _NO_DERIVATIVE))
        if guard.relation != "==" or isinstance(guard.value, str):
            guards.append(_guarded(guard, lambda value: repeated(Rules(X), value, order)))
        elif guard.point.is_finite and (guard.value.is_infinite or (guard.point in own.domain and not curve.closed)):
            guards.append(replace(guard, value=_NO_DERIVATIVE))
    general = _by_claims(own.tree) if order == 1 else None
    tree = _checked(tree, general or Differences(_AlongVariable(own.tree, own.domain, own.scale), order), own.tree)
    name = own.name + ("'" * order if order < 4 else f"^({order})")
    return _curve(curve, tree, name, guards, (_in_variable, (curve, order)))


@dataclass(frozen=True)
class _Family:
    """A curve for each value of one `symbol`, which `subs` leaves alone."""

    curve: Curve
    symbol: sp.Symbol

    @cached_property
    def free_symbols(self) -> set[sp.Symbol]:
        return (parameters(spec(self.curve).recipe[1]) | self.curve.free_symbols) - {self.symbol}

    def subs(self, values: Values) -> "_Family":
        others = {symbol: value for symbol, value in values.items() if symbol != self.symbol}
        if self.symbol.name in {symbol.name for symbol in parameters(others)}:
            fresh = sp.Symbol(f"{self.symbol}_", **self.symbol.assumptions0)
            return _Family(self.curve.subs(self.symbol, fresh), fresh).subs(others)
        return _Family(self.curve.subs(others), self.symbol)

    def at(self, value: sp.Expr) -> Curve:
        return self.curve if value == self.symbol else self._members(value)

    @cached_property
    def _members(self) -> Callable[[sp.Expr], Curve]:
        return lru_cache(maxsize=64)(lambda value: self.curve.subs(self.symbol, value))


@dataclass(frozen=True)
class _AlongParameter(Direction):
    family: _Family
    value: sp.Expr

    def moved(self, x: fmpq, offset: fmpq) -> tuple[sp.Expr, sp.Expr]:
        return spec(self.family.at(self.value + to_rational(offset))).tree_and_point(to_rational(x))

    def unit(self, x: fmpq) -> float:
        return abs(to_double(self.value)) or 1.0

    @property
    def typical(self) -> sp.Expr:
        return spec(self.family.at(self.value)).tree


def _public_call(family: _Family, order: int, value: sp.Expr) -> Recipe:
    call = family.curve, "diff", (family.symbol, order), dict[str, object]()
    if value == family.symbol:
        return call_method, call
    return call_method, (Call(call_method, *call), "subs", (family.symbol, value), {})


@same_as(_public_call)
@working_precision()
def _in_parameter(family: _Family, order: int, value: sp.Expr) -> Curve:
    symbol, member, rules, tree = family.symbol, family.at(value), Rules(family.symbol), None
    if symbol.is_integer:
        raise NotApplicable(f"There is no derivative in {symbol}, which is a whole number.")

    def placed(part: sp.Expr) -> sp.Expr:
        return part if value == symbol else with_value(part, symbol, value)

    with contextlib.suppress(NoRule, NoClosedForm, NotApplicable, PrecisionError):
        if sp.check_assumptions(value, symbol) is False:
            raise NoRule  # The tree in the symbol need not hold at such a value.
        slope = _by_rules(family.curve, rules, order)
        if not any(sign(planned(placed(border))) == 0 for border in rules.borders if not border.has(X)):
            tree = planned(placed(slope))
    guards = [
        replace(_guarded(guard, lambda part: placed(repeated(Rules(symbol), part, order))), point=placed(guard.point))
        for guard in spec(family.curve).guards
    ]
    moving = [placed(guard.point) for guard in spec(family.curve).guards if symbol in guard.point.free_symbols]
    guards = [Guard("==", point, _NO_DERIVATIVE) for point in moving] + guards
    function = spec(member).tree if any(border.has(X) for border in rules.borders) else None
    tree = _checked(tree, Differences(_AlongParameter(family, value), order), function)
    name = f"d{spec(member).name}/d{symbol}" if order == 1 else f"d^{order}{spec(member).name}/d{symbol}^{order}"
    return _curve(member, tree, name, guards, (_in_parameter, (family, order, value)))
