"""Ruin probabilities and aggregate claims: as formulas, to any precision, and with proven intervals."""

from symruin.core.curve import Curve
from symruin.core.enclosure import Enclosure
from symruin.core.errors import (
    DataError,
    InvalidParameter,
    NoClosedForm,
    NotApplicable,
    PrecisionError,
    SymruinError,
)
from symruin.core.table import Table
from symruin.io.claims import read_claims
from symruin.io.text import parse
from symruin.laws.base import Law
from symruin.laws.custom import Custom
from symruin.laws.discrete import Discrete, Empirical
from symruin.laws.heavy import Burr, Lognormal, Lomax, Pareto, ParetoI
from symruin.laws.light import Erlang, Exponential, Gamma, InverseGaussian, Uniform, Weibull
from symruin.laws.mixture import Mixture
from symruin.laws.phase_type import PhaseType
from symruin.ruin.classical import CramerLundberg
from symruin.verification.compare import compare

__all__ = [
    "Burr",
    "CramerLundberg",
    "Curve",
    "Custom",
    "DataError",
    "Discrete",
    "Empirical",
    "Enclosure",
    "Erlang",
    "Exponential",
    "Gamma",
    "InvalidParameter",
    "InverseGaussian",
    "Law",
    "Lognormal",
    "Lomax",
    "Mixture",
    "NoClosedForm",
    "NotApplicable",
    "Pareto",
    "ParetoI",
    "PhaseType",
    "PrecisionError",
    "SymruinError",
    "Table",
    "Uniform",
    "Weibull",
    "compare",
    "parse",
    "read_claims",
]
