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

# After k steps the derivative is e^(−(1−φ)u) times a polynomial over the power 2k of the numerator of δ′.
slope, under = (sp.Poly(part, phi, theta, u) for part in sp.fraction(sp.together(discount.diff(phi))))
top = sp.Poly(phi, phi, theta, u)
for k in range(1, ORDER + 1):
    top = -under * ((top.diff(phi) + top * u) * slope - 2 * (k - 1) * top * slope.diff(phi))
    # Putting in φ = 1/(1 + θ) by Horner's rule multiplies each side by a power of 1 + θ.
    value, grown = sp.Poly(0, theta, u), sp.Poly(1 + theta, theta, u)
    for coefficient in reversed(top.eject(theta, u).all_coeffs()):
        value = value * grown + sp.Poly(coefficient, theta, u)
    bottom = start * (1 + theta) ** top.degree(phi) * sp.factor(slope.as_expr().subs(phi, start)) ** (2 * k)
    assert (polynomial(value.as_expr()) - by_recursion[k - 1] * polynomial(bottom)).is_zero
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
