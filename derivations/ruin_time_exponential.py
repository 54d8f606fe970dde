# %% [markdown]
# # Moments of the time of ruin for exponential claims, in two ways
#
# Money is counted in mean claims and time in mean waits, so β = λ = 1 and c = 1 + θ. Then ψ(u) = e^(−Ru)/(1 + θ),
# with R = θ/(1 + θ), and each ψₖ is a polynomial pₖ(u) times e^(−Ru).

# %%
import sympy as sp

import symruin as sr

ORDER = 6
u, theta, delta, beta, lam = sp.symbols("u theta delta beta lambda", positive=True)
field = sp.QQ.frac_field(theta)
start, rate = 1 / (1 + theta), theta / (1 + theta)


def polynomial(expr):
    return sp.Poly(expr, u, domain=field)


# %% [markdown]
# ## By the recursion
#
# ψ * ψₖ₋₁ has the polynomial ψ(0)∫₀ᵘ pₖ₋₁. By parts, ∫ᵤ^∞ ψₖ₋₁ has the polynomial Σ pₖ₋₁⁽ʲ⁾/Rʲ⁺¹.

# %%
p, by_recursion = polynomial(start), []
for k in range(1, ORDER + 1):
    tail = sum(p.diff((u, j)) * polynomial(rate ** -(j + 1)) for j in range(k))
    assert (tail.diff(u) - tail * polynomial(rate) + p).is_zero
    p = ((p.integrate(u) - polynomial(tail.eval(0))) * polynomial(start) + tail) * polynomial(k / theta)
    by_recursion.append(p * polynomial(1 / start))
    print(f"E[T^{k} | ruin] =", by_recursion[-1].as_expr())

# %% [markdown]
# ## By the transform
#
# E[e^(−δT); T < ∞] = φ e^(−(1−φ)u), where φ(δ) is the lesser root of cφ² − (1 + δ + c)φ + 1. The equation gives δ as a
# function of φ, and so d/dδ = (1/δ′(φ))·d/dφ, which stays rational.

# %%
phi = sp.Symbol("phi", positive=True)
(discount,) = sp.solve((1 + theta) * phi**2 - (2 + theta + delta) * phi + 1, delta)
radical = (2 + theta + delta - sp.sqrt((2 + theta + delta) ** 2 - 4 * (1 + theta))) / (2 * (1 + theta))
assert sp.simplify(discount.subs(phi, radical) - delta) == 0
assert sp.simplify(discount.subs(phi, start)) == 0

rational, x, t, v = sp.field([phi, theta, u], sp.QQ)
slope, factor = rational(sp.together(discount)).diff(x), x
for k in range(1, ORDER + 1):
    factor = -(factor.diff(x) + v * factor) / slope
    top, bottom = (polynomial(part.as_expr().subs(phi, start)) for part in (factor.numer, factor.denom))
    assert (top * polynomial(1 / start) - by_recursion[k - 1] * bottom).is_zero
    print(f"k = {k}: the transform gives the same")

# %% [markdown]
# ## The closed sum, and the library

# %%
a = u / (1 + theta)
model = sr.CramerLundberg(claims=sr.Exponential(rate=beta), intensity=lam, loading=theta)
for k, derived in enumerate(by_recursion, 1):
    closed = sp.factorial(k - 1) * sum(
        a ** (k - 1 - j) / sp.factorial(k - 1 - j) * (k - j + a)
        * sum(sp.binomial(k, j - n) * sp.binomial(k + n - 1, n) * theta ** (-k - n) for n in range(j + 1))
        for j in range(k)
    )  # fmt: skip
    assert (polynomial(closed) - derived).is_zero
    curve = model.ruin_time_moment(k)
    assert (
        polynomial(sp.Add(*(lam**k * term for term in curve.expr.subs(curve.var, u / beta).args))) - derived
    ).is_zero

variance = sp.factor((by_recursion[1] - by_recursion[0] ** 2).as_expr())
print("variance:", variance)
assert variance == (2 + theta + 2 * u) / theta**3
