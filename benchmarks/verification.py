"""The cost of a proof, against SymPy's inversion of the transform of a mixture of two exponentials."""

from harness import at_most, best_time, fresh
from ruin import sympy_inversion

import symruin as sr


def lundberg() -> None:
    model = sr.CramerLundberg(claims=sr.Erlang(shape=5, rate=fresh(5)), loading=fresh(0.2))
    assert sr.verify("psi(u) <= exp(-R*u)", model).status == "proved"


if __name__ == "__main__":
    at_most("Proof of Lundberg's inequality, Erlang(5)", best_time(lundberg), best_time(sympy_inversion), 10)
