"""The solution of an equation that holds an unknown law. It can stand in formulas, and has no values."""

from typing import NoReturn

from symruin.core.nodes import Kernel
from symruin.core.unknown import no_number


class Unsolved(Kernel):
    """`Unsolved(equation)(x)`."""

    equation: object
    name = "solution"
    method = "no engine: the law is a GenericLaw"

    def ball(self, *arguments: object, **named: object) -> NoReturn:
        raise no_number("Evaluation", self.unknowns)

    doubles = enclose = ball
