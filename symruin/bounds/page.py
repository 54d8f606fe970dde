"""The catalogue page of the docs, made from the records. `python -m symruin.bounds.page` prints it."""

from symruin.bounds.catalogue import theorems
from symruin.bounds.record import Theorem

_INTRODUCTION = """\
# The catalogue of theorems

Each result is a record in `symruin.theorems`. [Bounds](bounds.md) shows their use, and defines the ageing classes.
This page is made from the records by `python -m symruin.bounds.page > docs/theorems.md`.

F is the claims' cdf, F̄ = 1 − F, μₖ = E Xᵏ, μ = μ₁ and M(t) = E e^(tX). F₁ is the equilibrium law, h the hazard and
r the mean residual life.
"""

_FAMILIES = {
    "compound": """\
## Compound tails

Ḡ(x) = P(S > x). The counts have the generating function P, p₀ = P(N = 0) and aₙ = P(N > n); claims of 0 are left out
of them. Condition U is aₙ₊₁ ≤ φaₙ for every n, condition L is aₙ₊₁ ≥ φaₙ, and K = (1 − p₀)/φ. The weight B̄ has
E[1/B̄(X)] = 1/φ, and V̄ is its partner. κ solves M(κ) = 1/φ, and 1/α(x) is the infimum (for a lower bound, the
supremum) over z ≤ x of E[e^(κ(X − z)) | X > z]. ψ_φ is the tail for aₙ = φⁿ⁺¹, and d is the lattice's `step`.
These hold for ψ in the classical model too, with φ = 1/(1 + θ), K = 1 and F₁ in place of F.
""",
    "counts": """\
## Compound geometric counts

The subject is a `Compound` of `Geometric` counts and of claims that are counts, so that P(z) = (1 − p)/(1 − pQ(z)).
Q has the probabilities qₙ and the tail Q̄ₙ, and z₀ > 1 solves Q(z₀) = 1/p. A curve at x is the bound for n = ⌊x⌋.
""",
    "classical": """\
## Classical ruin

The intensity is λ, the premium rate c and the loading θ > 0. R is the adjustment coefficient, L the maximal loss and
T the time of ruin.
""",
    "renewal": """\
## Renewal ruin

The waits W have the transform ŵ, and the first wait W₁ has ŵ₁. D(t) = ŵ₁(ct)/ŵ(ct), which is 1 in the ordinary model.
ψᵈ has the first wait W₁, ψᵉ is stationary, and ψᶜ is classical with λ = 1/E W. These hold for the classical model too.
""",
}


def _row(record: Theorem) -> str:
    options = ", ".join(f"`{option}`" for option in record._options)
    return f"| `{record.name}` | $`{record.statement}`$ | {'; '.join(record.hypotheses) or 'None'} | {options} |\n"


def page() -> str:
    """The page in Markdown."""
    head = "| Name | Statement | Hypotheses | Options |\n|---|---|---|---|\n"
    sections = [
        f"{text}\n{head}" + "".join(_row(record) for name, record in theorems.items() if name.startswith(f"{family}."))
        for family, text in _FAMILIES.items()
    ]
    return "\n".join([_INTRODUCTION, *sections])


if __name__ == "__main__":
    print(page(), end="")
