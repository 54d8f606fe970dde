# %% [markdown]
# # The Wiener-Hopf factorisation, where one law is rational
#
# The maximal loss satisfies Lindley's equation L = (L + X − V)₊ in law, with V = cW. In transforms,
#
# L̂(s) (1 − f̂(s) v̂(−s)) = 1 − E e^(s(L + X − V)₋),
#
# where the right side is analytic and bounded left of the imaginary axis, and L̂ right of it.

# %%
import mpmath
import sympy as sp

import symruin as sr

s, u, y, v = sp.symbols("s u y v", positive=True)
r = sp.Symbol("r")

# %% [markdown]
# ## Rational claims
#
# With f̂ = p/q, Liouville's theorem leaves L̂ = (q(s)/q(0)) Π Rᵢ/(Rᵢ + s), over the roots of f̂(−r) v̂(r) = 1 with
# positive real part. We take Erlang(2) claims and waits, both of rate 2, and c = 6/5.

# %%
premium = sp.Rational(6, 5)
claims_hat, income_hat = (2 / (2 + s)) ** 2, (2 / (2 + premium * s)) ** 2
lundberg = sp.numer(sp.together(claims_hat.subs(s, -r) * income_hat.subs(s, r) - 1))
roots = [root for root in sp.solve(lundberg, r) if sp.re(root) > 0]
q = sp.denom(claims_hat)
print("roots:", roots)
assert len(roots) == sp.degree(q, s)

rates = sp.symbols("R_1 R_2", positive=True)
loss_hat = q / q.subs(s, 0) * sp.prod(rate / (rate + s) for rate in rates)
weights = [sp.cancel((1 - loss_hat) / s * (s + rate)).subs(s, -rate) for rate in rates]
psi = sum(w * sp.exp(-rate * u) for w, rate in zip(weights, rates)).subs(dict(zip(rates, roots)))
print("psi:", psi.evalf(8))

# %% [markdown]
# That ψ solves the equation ψ(u) = E g(u + V) of the first claim, here by quadrature at u = 1.

# %%
tail = sp.lambdify(u, psi, "mpmath")
step_density = sp.lambdify(  # of X − V, for a positive and for a negative value
    y,
    [
        sp.integrate(
            sp.expand(16 / premium**2 * (v + a) * (v + b) * sp.exp(-2 * (v + a) - 2 * (v + b) / premium)), (v, 0, sp.oo)
        )
        for a, b in ((y, 0), (0, y))
    ],
    "mpmath",
)
image = (
    mpmath.quad(lambda z: step_density(z)[1] * tail(1 + z), [0, 5, mpmath.inf])
    + mpmath.quad(lambda z: step_density(z)[0] * tail(1 - z), [0, 1])
    + mpmath.quad(lambda z: step_density(z)[0], [1, 5, mpmath.inf])
)
assert abs(image / tail(mpmath.mpf(1)) - 1) < 1e-12

erlang = sr.Erlang(shape=2, rate=2)
library = sr.SparreAndersen(claims=erlang, waits=erlang, premium=premium).ruin_probability()
assert abs(library.evalf(3, digits=30) / psi.subs(u, 3).evalf(35) - 1) < 1e-29

# %% [markdown]
# ## Rational waits
#
# With Erlang(2) waits of rate b, the right side of Lindley's equation is a polynomial of degree 2 over (b − cs)².
# It vanishes at 0, and at the positive root s₀ of the denominator, where L̂ is finite; and L̂(0) = 1.

# %%
b, c, mu, s_0, f_hat = sp.symbols("b c mu s_0 f_hat", positive=True)
k = sp.symbols("k:3")
top, bottom = k[0] + k[1] * s + k[2] * s**2, (b - c * s) ** 2 - b**2 * f_hat
slope = bottom.subs(f_hat, 1 - mu * s).diff(s).subs(s, 0)
solution = sp.solve([top.subs(s, 0), top.subs(s, s_0), top.diff(s).subs(s, 0) - slope], k)
survival_hat = sp.factor(top.subs(solution) / s) / bottom
print("transform of 1 - psi:", survival_hat)
assert sp.simplify(survival_hat - (2 * b * c - b**2 * mu) * (s / s_0 - 1) / bottom) == 0

# %% [markdown]
# The library's transform is the same, here for gamma claims of shape 1/2.

# %%
numbers = {b: 2, c: premium, mu: 1, f_hat: (1 + 2 * s) ** sp.Rational(-1, 2)}
root = sp.nsolve(bottom.subs(numbers), s, 3, prec=40)
model = sr.SparreAndersen(claims=sr.Gamma(shape="1/2", rate="1/2"), waits=erlang, premium=premium)
derived = survival_hat.subs(numbers).subs({s_0: root, s: 1}).evalf(35)
assert abs(model.survival_probability().transform.evalf(1, digits=30) / derived - 1) < 1e-29
