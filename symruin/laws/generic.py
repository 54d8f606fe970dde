"""GenericLaw: any law, for results that are stated in its moments and its transform."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

import sympy as sp

from symruin.core.caching import cached_property
from symruin.core.constants import sign
from symruin.core.errors import InvalidParameter, NoClosedForm, unknown_name
from symruin.core.exact import Number, positive
from symruin.core.nodes import S, X, at, parameters, substitute
from symruin.core.recipes import Recipe, call_method
from symruin.core.special import AtZero
from symruin.core.text_printer import to_text
from symruin.core.unknown import NAME_A_LAW, USUAL, AnyLaw
from symruin.core.value import substitutions
from symruin.engines.integrals import unknown_integral
from symruin.engines.measure import Fact
from symruin.laws.ageing_classes import CLAIM_CLASSES, COUNT_CLASSES
from symruin.laws.base import Law
from symruin.laws.counts.base import CountLaw
from symruin.laws.counts.finite import Counted
from symruin.laws.derived import alias


def _classes(has: object) -> tuple[str, ...]:
    if not isinstance(has, Iterable):
        raise InvalidParameter(f"has must be an ageing class, such as 'DFR', or a list of them, not {has!r:.60}.")
    names = [has] if isinstance(has, str) else list(has)
    for name in names:
        if not isinstance(name, str) or name.upper() not in CLAIM_CLASSES + COUNT_CLASSES:
            raise unknown_name("ageing class", name, CLAIM_CLASSES + COUNT_CLASSES)
    return tuple(sorted({name.upper() for name in names}))


class GenericLaw(Law):
    """Any law with a density and finite moments, in the ageing classes that it `has`.

    Its moments are the positive symbols mu1, mu2, …. Its tail, density and Laplace transform are the unknown SymPy
    functions Fbar, f and fhat. With another `name`, such as "W", they are mu1_W, Fbar_W and so on; two laws of one
    name are the same law. `subs` takes values for the moments. As `counts` it is any law on the whole numbers.

    >>> import symruin as sr
    >>> model = sr.CramerLundberg(claims=sr.GenericLaw(), loading="theta")
    >>> model.maximal_loss().mean
    mu2/(2*mu1*theta)
    >>> model.approximation("diffusion").subs(theta=0.25, mu1=1, mu2=2).expr
    exp(-u/4)
    """

    name: str

    _mgf_end = sp.S.Zero
    _support_is_sharp = _mgf_end_is_sharp = False
    _gamma_form = None

    def __init__(self, has: str | Iterable[str] = (), name: str = USUAL) -> None:
        if not (isinstance(name, str) and name.isascii() and name.isalnum() and name[0].isalpha()):
            raise InvalidParameter(f"name must be a letter or a word, such as 'W' or 'Y2', not {name!r:.60}.")
        self._classes, self._unknown = _classes(has), AnyLaw.of(name)
        self._define(**({"has": self._classes} if self._classes else {}), **({"name": name} if name != USUAL else {}))
        # The argument `has` must not hide the method.
        vars(self).pop("has", None)
        vars(self)["name"] = name
        self._given: dict[int, sp.Expr] = {}
        self._sf, self._pdf = (self._unknown.function(label)(X) for label in ("Fbar", "f"))
        self._transform = self._unknown.function("fhat")(S)

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """A symbol that stands for the law as a whole, and any in the values that its moments were given."""
        return frozenset({self._unknown, *parameters(self._given)})

    def subs(self, *arguments: object, **named: Number) -> "GenericLaw":
        """Any law of the same classes that has the moments given, as in `subs(mu1=2, mu2=5)`."""
        values = substitutions(set(self.free_symbols), arguments, named)
        new = {k: value for symbol, value in values.items() if (k := self._unknown.order_of(symbol.name))}
        given = new | substitute(self._given, values)
        return _WithMoments(GenericLaw(self._classes, self.name), given) if given else self

    def _moment(self, k: int | sp.Expr) -> sp.Expr:
        if isinstance(k, int | sp.Integer):
            return self._given.get(int(k), self._unknown.moment(k))
        return unknown_integral(X**k * self._pdf, sp.S.Zero, sp.oo)

    def _excess_moment(self, k: int) -> sp.Expr:
        point = sp.Dummy()
        return k * unknown_integral((X - point) ** (k - 1) * self._sf, point, sp.oo).xreplace({point: X})

    def _in_class(self, name: str) -> Fact:
        return name in self._classes or None

    def _as_count(self) -> CountLaw:
        return _GenericCount(self)


class _GenericCount(Counted):
    """A `GenericLaw` where a count is wanted: any law on the whole numbers, with the same moments and transform."""

    _radius = sp.S.One
    _in_class = alias("_law._in_class")

    def __init__(self, law: GenericLaw) -> None:
        super().__init__(law)
        self._mass_at_zero = 1 - at(law._sf, 0)
        self._mass = AtZero(X, self._mass_at_zero, at(law._sf, X - 1) - law._sf)
        self._pgf = AtZero(X, self._mass_at_zero, at(law._known_transform, -sp.log(X)))

    def _pgf_of(self, tree: sp.Expr) -> sp.Expr:
        return at(self._law._known_transform, -sp.log(tree))

    def _thinned(self, p: sp.Expr) -> CountLaw:
        raise NoClosedForm(f"{self!r} cannot be thinned; {NAME_A_LAW}.")


class _WithMoments(GenericLaw):
    """`GenericLaw().subs(mu1=2)`."""

    def __init__(self, law: GenericLaw, moments: Mapping[int, sp.Expr]) -> None:
        super().__init__(law._classes, law.name)
        self._law = law
        self._given = {k: positive(moments[k], self._unknown.moment(k).name) for k in sorted(moments)}
        self._key = law, tuple(self._given.items())
        # The logarithm of E X^k is convex in k, by Hölder's inequality.
        for ((i, low), (j, middle)), (_, (k, high)) in pairwise(pairwise({0: sp.S.One, **self._given}.items())):
            if sign(low ** (k - j) * high ** (j - i) - middle ** (k - i)) == -1:
                raise InvalidParameter(
                    f"No law has the moments {self._listed}: {self._unknown.moment(k)} is too small beside those "
                    "before it; give the moments about 0, not the variance or other central ones."
                )

    @property
    def _values(self) -> dict[str, sp.Expr]:
        return {self._unknown.moment(k).name: value for k, value in self._given.items()}

    @property
    def _listed(self) -> str:
        return ", ".join(f"{name}={to_text(value)}" for name, value in self._values.items())

    def _recipe(self) -> Recipe:
        return call_method, (self._law, "subs", (), self._values)

    def __repr__(self) -> str:
        return f"{self._law!r}.subs({self._listed})"
