"""Ruin probabilities and aggregate claims: as formulas, to any precision, and with proven intervals."""

from symruin import migration as _migration
from symruin.bounds.catalogue import Bounds, theorems
from symruin.bounds.record import Theorem
from symruin.calculus.inversion import inverse_laplace
from symruin.compound.approximations import Moments
from symruin.compound.law import Compound
from symruin.compound.process import CompoundPoissonProcess
from symruin.compound.process_paths import ProcessPaths
from symruin.compound.renewal_equation import solve_renewal
from symruin.core.curve import Curve
from symruin.core.enclosures import Enclosure, enclose
from symruin.core.errors import DataError, InvalidParameter, NoClosedForm, NotApplicable, PrecisionError, SymruinError
from symruin.core.explanation import Explanation
from symruin.core.recipes import export as _export
from symruin.core.recipes import restore
from symruin.core.table import Table
from symruin.formulas.formula import Formula, formula
from symruin.io.claims.reader import read_claims
from symruin.io.interop.scipy_laws import from_scipy
from symruin.io.interop.sympy_laws import from_sympy
from symruin.io.tabulate import tabulate
from symruin.io.text import parse
from symruin.laws.base import Law
from symruin.laws.catalogue.beta import (
    Beta,
    Burr,
    InverseBurr,
    LogLogistic,
    Lomax,
    Paralogistic,
    Pareto,
    ParetoI,
    TransformedBeta,
    Uniform,
)
from symruin.laws.catalogue.gamma import (
    Erlang,
    Exponential,
    Gamma,
    InverseGamma,
    InverseWeibull,
    LogGamma,
    TransformedGamma,
    Weibull,
)
from symruin.laws.catalogue.normal import InverseGaussian, Lognormal
from symruin.laws.counts import CountLaw
from symruin.laws.counts.mixed import MixedPoisson
from symruin.laws.counts.modified import ExtendedNegativeBinomial, Logarithmic, ZeroModified, ZeroTruncated
from symruin.laws.counts.panjer import Binomial, Geometric, NegativeBinomial, Poisson
from symruin.laws.custom import Custom
from symruin.laws.discrete import Discrete, Empirical
from symruin.laws.generic import GenericLaw
from symruin.laws.mixture import Mixture
from symruin.laws.phase_type import PhaseType
from symruin.ruin.classical import CramerLundberg
from symruin.ruin.renewal.model import SparreAndersen
from symruin.simulation.estimate import Estimate
from symruin.simulation.paths import SurplusPaths
from symruin.verification.audit import Audit, audit
from symruin.verification.compare import Comparison, compare
from symruin.verification.verdict import Verdict, Witness
from symruin.verification.verify import verify

__all__ = [
    "Audit",
    "Beta",
    "Binomial",
    "Bounds",
    "Burr",
    "Comparison",
    "Compound",
    "CompoundPoissonProcess",
    "CountLaw",
    "CramerLundberg",
    "Curve",
    "Custom",
    "DataError",
    "Discrete",
    "Empirical",
    "Enclosure",
    "Erlang",
    "Estimate",
    "Explanation",
    "Exponential",
    "ExtendedNegativeBinomial",
    "Formula",
    "Gamma",
    "GenericLaw",
    "Geometric",
    "InvalidParameter",
    "InverseBurr",
    "InverseGamma",
    "InverseGaussian",
    "InverseWeibull",
    "Law",
    "LogGamma",
    "LogLogistic",
    "Logarithmic",
    "Lognormal",
    "Lomax",
    "MixedPoisson",
    "Mixture",
    "Moments",
    "NegativeBinomial",
    "NoClosedForm",
    "NotApplicable",
    "Paralogistic",
    "Pareto",
    "ParetoI",
    "PhaseType",
    "Poisson",
    "PrecisionError",
    "ProcessPaths",
    "SparreAndersen",
    "SurplusPaths",
    "SymruinError",
    "Table",
    "Theorem",
    "TransformedBeta",
    "TransformedGamma",
    "Uniform",
    "Verdict",
    "Weibull",
    "Witness",
    "ZeroModified",
    "ZeroTruncated",
    "audit",
    "compare",
    "enclose",
    "formula",
    "from_scipy",
    "from_sympy",
    "inverse_laplace",
    "parse",
    "read_claims",
    "restore",
    "solve_renewal",
    "tabulate",
    "theorems",
    "verify",
]

_export(__all__)
_migration.install()
