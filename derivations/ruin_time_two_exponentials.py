# %% [markdown]
# # Moments of the time of ruin for a mixture of two exponentials
#
# Here ψ = C₁e^(−r₁u) + C₂e^(−r₂u). We keep a sum of such terms as a polynomial in u for each rate, and carry out the
# recursion ψₖ = (k/(λθμ)) [ψ * ψₖ₋₁ + ∫ᵤ^∞ ψₖ₋₁ − ψ ∫₀^∞ ψₖ₋₁] on those.

# %%
import sympy as sp

import symruin as sr

u, r1, r2, C1, C2, drift = sp.symbols("u r1 r2 C1 C2 drift", positive=True)
psi = {r1: C1, r2: C2}


def tail(p, rate):
    """The polynomial P with ∫ᵤ^∞ p e^(−rate·x) dx = P e^(−rate·u)."""
    found = sum(p.diff(u, j) / rate ** (j + 1) for j in range(sp.degree(p, u) + 1))
    assert sp.cancel(found.diff(u) - rate * found + p) == 0
    return found


def step(before, k):
    total = sum(tail(p, rate).subs(u, 0) for rate, p in before.items())
    after = {rate: tail(p, rate) - psi[rate] * total for rate, p in before.items()}
    for own, weight in psi.items():
        for rate, p in before.items():
            if rate == own:
                after[own] += weight * sp.integrate(p, u)
            else:
                primitive = tail(p, rate - own)
                after[own] += weight * primitive.subs(u, 0)
                after[rate] -= weight * primitive
    return {rate: sp.collect(sp.expand_mul(k * p / drift), u, sp.factor) for rate, p in after.items()}


first = step(psi, 1)
second = step(first, 2)
for rate, p in first.items():
    print(f"psi_1, the factor of exp(-{rate} u):", p)

# %% [markdown]
# For weights (q, 1 − q) on the rates (α, β), r₁ and r₂ solve (1 + θ)r² − (w + θ(α + β))r + αβθ = 0, where
# w = α + (q/μ)(β/α − 1).

# %%
alpha, beta, q, theta, lam, r = sp.symbols("alpha beta q theta lambda r", positive=True)
mu = q / alpha + (1 - q) / beta
w = alpha + q / mu * (beta / alpha - 1)
quadratic = (1 + theta) * r**2 - (w + theta * (alpha + beta)) * r + alpha * beta * theta
lundberg = q * alpha / (alpha - r) + (1 - q) * beta / (beta - r) - 1 - (1 + theta) * mu * r
assert sp.cancel(lundberg * (alpha - r) * (beta - r) + mu * r * quadratic) == 0


def conditional(moment, numbers, capital):
    low, high = sorted(sp.solve(quadratic.subs(numbers), r))
    weights = {C1: (w - r1) / ((1 + theta) * (r2 - r1)), C2: (r2 - w) / ((1 + theta) * (r2 - r1))}
    top, bottom = (sum(p * sp.exp(-rate * u) for rate, p in terms.items()) for terms in (moment, psi))
    value = (top / bottom).xreplace(weights | {drift: lam * theta * mu})
    return value.xreplace(numbers | {r1: low, r2: high, u: capital}).evalf(40)


# %% [markdown]
# The library's formula in symbols gives the same mean, and its residues the same second moment.

# %%
claims = sr.Mixture([sr.Exponential(rate=alpha), sr.Exponential(rate=beta)], weights=[q, 1 - q])
model = sr.CramerLundberg(claims=claims, intensity=lam, loading=theta)
mean = model.ruin_time_moment(1)
for row in ((1, 3, "1/2", "1/2", 2), ("1/10", 1, "1/5", "1/4", 7)):
    numbers = dict(zip((alpha, beta, q, theta, lam), map(sp.Rational, row)))
    derived = [conditional(moment, numbers, 3) for moment in (first, second)]
    print(numbers, derived)
    assert abs(mean.expr.xreplace(numbers | {mean.var: 3}).evalf(40) / derived[0] - 1) < 1e-35
    assert abs(model.subs(numbers).ruin_time_moment(2).evalf(3, digits=40) / derived[1] - 1) < 1e-35
