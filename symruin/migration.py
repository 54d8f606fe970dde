"""All that `pickle.loads` needs to open the pickles of release 4c9cbae, which name inner modules.

`NAMES` lists what such a pickle can name that has moved, and every kernel, named tuple and dataclass, whose arguments
may need converting. When something that the release could store is

- moved or renamed, give its new place there;
- given a `Measure` or an exponent in place of a law or a model, do nothing: see `_MEMBERS`;
- deleted, merged or given other arguments, write an adapter under `@_reads`. Only a law or model may then keep its
  old address.

Nothing is imported until a pickle asks for it. tests/test_stored.py opens pickles that hold each name.
"""

import dataclasses
import functools
import importlib
import inspect
import math
import sys
from collections.abc import Callable, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from symruin.core.nodes import Opaque
from symruin.core.plan import Plan, Stage
from symruin.core.recipes import exported
from symruin.core.value import Value

#: "old.module: Name Name" gives "new.module", or "new.module: NewName", or "" if it has stayed. All are in symruin.
NAMES = {
    "bounds.catalogue: Tightest": "",
    "bounds.expectations: AtomSum CountSum": "engines.atom_kernels",
    "bounds.extrema: Extremum StepExtremum": "",
    "bounds.kernels: Chernoff": "bounds.compound",
    "bounds.kernels: Envelope": "bounds.extrema",
    "compound.approximations.moments: Moments": "compound.approximations",
    "compound.atomic_renewal: AtomicLattice": "engines.lattice.atomic_renewal",
    "compound.counts: CompoundCount": "compound.law",
    "compound.erlang: ErlangSeries": "engines.sums.erlang",
    "compound.extrapolated: CompoundLattice": "engines.sums.sum_lattice",
    "compound.geometric: GeometricLattice": "engines.lattice.geometric_tail",
    "compound.grids: AtomGrid Grid": "engines.lattice.discretize",
    "compound.process_paths: ProcessPaths RealJumps": "",
    "compound.sums: ListedSums": "engines.sums.listed",
    "compound.totals: Total Totals": "engines.sums.totals",
    "core.arguments: Guard": "core.curve_spec",
    "core.constants: Folded": "",
    "core.curve: Statement": "",
    "core.curve: _call": "core.recipes: call_method",
    "core.enclosure: Enclosure": "core.enclosures",
    "core.inverse: Inverse": "engines.inverse",
    "core.table_cells: Digits": "",
    "engines.circle: Coefficient": "engines.lattice.circle",
    "engines.exppoly: RationalInverse": "engines.algebra.exppoly",
    "engines.half_plane: Equation": "engines.algebra.half_plane: CharacteristicEquation",
    "engines.half_plane: FactorCoefficient HalfPlaneRoot": "engines.algebra.half_plane",
    "engines.lattice: LatticeRenewal": "engines.lattice.renewal",
    "engines.numerical: Inversion": "engines.laplace.inversion",
    "engines.numerical: TermInversion": "engines.laplace.proven",
    "engines.quadrature: PieceTransform Remainder": "engines.quadrature.integral_kernels",
    "engines.roots: Root": "engines.algebra.roots",
    "engines.shifted: ShiftedSum": "engines.laplace.shifted_sums",
    "engines.steps: StepQuantile Stepwise": "engines.lattice.steps",
    "engines.transform: Transform": "engines.laplace.transform",
    "io.interop.black_box: Functions _Doubles": "",
    "laws.atoms: AtomExcess AtomQuantile AtomTransform": "engines.atom_kernels",
    "laws.counts.recurrence: Recurrent": "engines.lattice.recurrence",
    "laws.from_transform: TailOf": "engines.laplace.transform",
    "laws.heavy: Burr Lomax ParetoI": "laws.catalogue.beta",
    "laws.heavy: Lognormal": "laws.catalogue.normal",
    "laws.light: Erlang Exponential Gamma Weibull": "laws.catalogue.gamma",
    "laws.light: InverseGaussian": "laws.catalogue.normal",
    "laws.light: Uniform": "laws.catalogue.beta",
    "laws.transformed.base: _call": "core.recipes: call_method",
    "laws.transformed.kernels: Convolved": "engines.lattice.convolved",
    "laws.transformed.kernels: Smeared TiltedExcess": "engines.atom_kernels",
    "laws.transformed.mapped: Map": "",
    "laws.transformed.stretch: Beyond Split": "engines.laplace.split",
    "laws.transformed.stretch: Head": "laws.transformed.partial",
    "laws.transformed.stretch: Sampled": "engines.quadrature.integral_kernels: SampledTransform",
    "ruin.renewal.atom_lattice: AtomLattice": "engines.walk.atom_lattice",
    "ruin.renewal.ladder_sums: LadderMoment TailArea VisitTransform": "engines.walk.ladder_sums",
    "ruin.renewal.lattice: WalkLattice": "engines.walk.walk_lattice",
    "ruin.renewal.principal: ClaimResidues _Removed": "engines.walk.principal_parts",
    "ruin.renewal.step: Step": "engines.walk.step",
    "ruin.simulation.estimate: Estimate": "simulation.estimate",
    "ruin.simulation.paths: SurplusPaths": "simulation.paths",
    "ruin.time.damped: DampedTail": "engines.penalty.damped",
    "ruin.time.gerber_shiu: _InBalls": "equations.chain: InBalls",
    "ruin.time.horizon.atoms: SealSteps SealSum": "engines.horizon.seal_sums",
    "ruin.time.horizon.inversion: DoubleInversion": "engines.horizon.double_inversion",
    "ruin.time.horizon.lattice: SealLattice": "engines.horizon.seal_lattice",
    "ruin.time.horizon.settled: Settled": "equations.ruin_by_time: LongHorizon",
    "ruin.time.lattices: MomentLattice PenaltyLattice": "engines.penalty.penalty_lattices",
    "ruin.time.lundberg: _TailTransform": "engines.penalty.damped: TailTransform",
    "ruin.time.moments: _Coefficient": "engines.penalty.moment_series",
    "ruin.time.penalty: Cell": "engines.penalty.quadrant",
    "ruin.time.sections: MeanPenalty": "engines.penalty.deficit_integrals",
    "ruin.time.sections: Section": "engines.penalty.deficit_integrals: DeficitIntegral",
    "ruin.time.severity: _OverClaims": "engines.penalty.deficit_integrals: OverClaims",
    "verification.verdict: Verdict Witness": "",
}

#: An argument whose annotation has one of these words is given that member of the stored law or model.
_MEMBERS = {"Measure": "measure", "Exponent": "_exponent"}

Build = Callable[..., Any]
_ADAPTERS: dict[str, Build] = {}


def _reads(*addresses: str) -> Callable[[Build], Build]:
    """Marks an adapter, which is given the old arguments of "old.module:Name" and returns today's object.

    Those of a dataclass come as keywords, along with any cached values.
    """

    def register(adapter: Build) -> Build:
        _ADAPTERS.update(dict.fromkeys(addresses, adapter))
        return adapter

    return register


def _get(address: str) -> Any:
    """What is at "module:Name" today."""
    module, name = address.split(":")
    return getattr(importlib.import_module(f"symruin.{module}"), name.strip())


# The adapters.


@_reads("bounds.catalogue:record_named")
def _theorem(name: str) -> Any:
    return _get("bounds.catalogue:theorems")[name]


@_reads("bounds.record:_build")
def _bound(name: str, subject: object, options: dict[str, object]) -> Any:
    return _theorem(name).build(subject, **options)


@_reads("ruin.time.lundberg:_NumericalRoot")
def _discount_root(number: Any, part: str, label: str) -> Any:
    return _get("engines.exponent:_DiscountRoot")(number, label, (number.args[0].tree, number.args[1]), ())


@_reads("core.value:_rebuild")
def _value(kind: type, positional: tuple[Any, ...], named: dict[str, Any]) -> Any:
    if adapter := _ADAPTERS.get(f"{kind.__module__.removeprefix('symruin.')}:{kind.__name__}"):
        return adapter(*positional, **named)
    return _called(kind, *positional, **named)


def _method(name: str) -> Build:
    return lambda owner, *positional, **named: getattr(owner, name)(*positional, **named)


# These are made by the public call, which is then how they are stored.
_reads("compound.approximations:Approximation")(_method("approximation"))
_reads("compound.lattice:LatticeLaw")(_method("lattice"))
_reads("laws.equilibrium:Equilibrium")(_method("equilibrium"))
_reads("ruin.renewal.loss:MaximalLoss")(_method("maximal_loss"))
_reads("ruin.time.horizon.law:RuinTime")(_method("ruin_time"))
_reads("ruin.time.severity:DeficitAtRuin")(_method("deficit_at_ruin"))
_reads("ruin.time.severity:SurplusBeforeRuin")(_method("surplus_before_ruin"))
_reads("ruin.time.gerber_shiu:gerber_shiu")(_method("gerber_shiu"))


@_reads("compound.geometric:GeometricSum")
def _geometric_sum(ladder: Any, loading: Any) -> Any:
    return exported("Compound")(counts=exported("Geometric")(prob=loading / (1 + loading)), claims=ladder)


@_reads("compound.renewal_equation:_renewal_curve")
def _renewal_curve(law: Any, *options: Any) -> Any:
    return exported("solve_renewal")(law, **dict(zip(("defect", "forcing", "approximation", "method"), options)))


@_reads("compound.lattice:_Excess")
def _table_excess(law: Any, k: int) -> Any:
    return _get("engines.sums.totals:TableExcess")(law._totals, law._length, k)


@_reads("ruin.time.horizon.section:Section")
def _section(model: Any, fixed: Any, in_time: bool, order: int) -> Any:
    return _get("engines.horizon.section:Section")(model._exponent, fixed, in_time, order)


def _solved_at_each_point(problem: str, *givens: Any) -> Any:
    return _get("engines.parametric:SolvedAtEachPoint")(_called(_get(problem), *givens))


for _old, _problem in {
    "ruin.model:_RuinByLoading": "ruin.model:_AtEachLoading",
    "ruin.time.horizon.law:_Discounted": "ruin.time.ruin_time:_AtEachDiscount",
    "ruin.time.severity:_ByThreshold": "ruin.time.severity:_AtEachThreshold",
}.items():
    _reads(_old)(functools.partial(_solved_at_each_point, _problem))


@_reads("engines.invert:Stage", "compound.routes:_Until")
def _stage(kernel: Any, low: float, bits: float, terms: int | None, order: int, **more: float) -> Any:
    reach = math.inf if terms is None else _get("equations.inverse_transform:Reach")(kernel, terms, order)
    return Stage(type(kernel).__name__, None, "", kernel, low=low, high=more.get("end", reach), bits=bits)


@_reads("compound.routes:_Prover")
def _provers(exact: Any, lattice: Any) -> tuple[Any, ...]:
    return (exact, lattice) if exact.proven else (lattice,)


@_reads("engines.invert:Chain")
def _chain(stages: tuple[Stage, ...], tolerance: float, method: str, prover: Any) -> Any:
    first = dataclasses.replace(stages[0], description=method, promise=tolerance)
    provers = prover if isinstance(prover, tuple) else () if prover is None else (prover,)
    plan = Plan("a stored function", (first, *stages[1:]), provers=provers, monotone=bool(provers))
    return _get("equations.chain:Chain")(plan)


# The mechanism.


def _converted(argument: Any, annotation: object) -> Any:
    if type(argument) is tuple:
        return tuple(_converted(item, annotation) for item in argument)
    if isinstance(argument, Value):
        members = (member for word, member in _MEMBERS.items() if word in str(annotation))
        return next((getattr(argument, member) for member in members if hasattr(argument, member)), argument)
    return argument


def _called(build: Build, /, *positional: Any, **named: Any) -> Any:
    """A call with old arguments, of a function or of a class with an `__init__`."""
    signature = inspect.signature(build)
    call = signature.bind(*positional, **named)
    for name, argument in call.arguments.items():
        call.arguments[name] = _converted(argument, signature.parameters[name].annotation)
    return build(*call.args, **call.kwargs)


def _restore_fields(self: Any, state: dict[str, Any]) -> None:
    own = (field for field in dataclasses.fields(self) if field.init and field.name in state)
    self.__init__(**{field.name: _converted(state[field.name], field.type) for field in own})


@functools.cache
def _accept_old(kind: type) -> None:
    """Let a kernel, a named tuple or a dataclass be built from its old arguments too."""
    if dataclasses.is_dataclass(kind):
        kind.__setstate__ = _restore_fields  # type: ignore[attr-defined]
    elif issubclass(kind, Opaque | tuple):
        hints = {name: hint for base in reversed(kind.__mro__) for name, hint in inspect.get_annotations(base).items()}
        fields, new = kind.fields if issubclass(kind, Opaque) else tuple(hints), kind.__new__

        def build(cls: Any, *arguments: Any, **named: Any) -> Any:
            if cls is kind and not named:
                arguments = (*map(_converted, arguments, map(hints.get, fields)), *arguments[len(fields) :])
            return new(cls, *arguments, **named)

        if any(word in str(hints.get(field)) for field in fields for word in _MEMBERS):
            kind.__new__ = staticmethod(build)  # type: ignore[method-assign]


def _stand_in(adapter: Build) -> type:
    """A class, as pickle requires, that gives the adapter's result whether it is called or is given a state."""

    class StandIn:
        def __new__(cls, *positional: Any, **named: Any) -> Any:
            return adapter(*positional, **named) if positional or named else super().__new__(cls)

        def __setstate__(self, state: dict[str, Any]) -> None:
            # Pickle makes an instance before it reads the state, so the adapter's result has to take that one over.
            result = adapter(**state)
            self.__class__ = type(result)
            vars(self).update(vars(result))

    return StandIn


def _resolved(module: str, name: str) -> Any:
    """The `__getattr__` of an old module."""
    if adapter := _ADAPTERS.get(f"{module}:{name}"):
        return _stand_in(adapter)
    if not (place := _PLACES.get(module, {}).get(name)):
        raise AttributeError(f"module 'symruin.{module}' has no attribute {name!r}")
    found = _get(place if ":" in place else f"{place}:{name}")
    if isinstance(found, type):
        _accept_old(found)
    return found


def _mend(module: ModuleType) -> None:
    old = module.__name__.removeprefix("symruin.")
    for name in _PLACES[old]:
        if name not in vars(module):
            vars(module)["__getattr__"] = functools.partial(_resolved, old)
        elif isinstance(kind := vars(module)[name], type):
            _accept_old(kind)


class _Finder(MetaPathFinder):
    """Mends each old module as it is imported, and puts an empty one in place of each that has gone."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith("symruin.") or name.removeprefix("symruin.") not in _PLACES:
            return None
        others = (finder.find_spec(name, path, target) for finder in sys.meta_path if not isinstance(finder, _Finder))
        spec = next(filter(None, others), None)
        if spec is None or spec.loader is None:
            return ModuleSpec(name, _Mender(None), is_package=True)
        spec.loader = _Mender(spec.loader)
        return spec


class _Mender(Loader):
    def __init__(self, loader: Loader | None) -> None:
        self.loader = loader

    def exec_module(self, module: ModuleType) -> None:
        if self.loader and module.__spec__:
            # Tracebacks and `inspect` ask the loader for the source.
            module.__loader__ = module.__spec__.loader = self.loader
            self.loader.exec_module(module)
        _mend(module)


def _places() -> dict[str, dict[str, str]]:
    """`NAMES` and the adapters by old module and name. The packages above those modules have entries too."""
    places: dict[str, dict[str, str]] = {}
    for key, place in (dict.fromkeys(_ADAPTERS, "") | NAMES).items():
        module, names = key.split(":")
        places.setdefault(module, {}).update(dict.fromkeys(names.split(), place))
        while module := module.rpartition(".")[0]:
            places.setdefault(module, {})
    return places


_PLACES = _places()


def install() -> None:
    """Make the old names importable. `import symruin`, which pickle does first, calls it."""
    sys.meta_path.insert(0, _Finder())
    for old in _PLACES:
        if module := sys.modules.get(f"symruin.{old}"):
            _mend(module)
