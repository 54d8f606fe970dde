# %% [markdown]
# # Exponential claims with any waits
#
# Conditioning on the first claim, with the income V = cW of the wait before it, gives
#
# ψ(u) = E g(u + V), where g(v) = F̄(v) + ∫₀ᵛ ψ(v − y) dF(y).
#
# We try ψ = C e^(−Ru), and find C and the equation for R.

# %%
import sympy as sp

import symruin as sr

u, v, y, beta, gap, C, c = sp.symbols("u v y beta gap C c", positive=True)
R = sp.Symbol("R", positive=True)
w_hat = sp.Function("w_hat")

# R lies inside the domain of the claims' moment generating function, so the gap beta - R is positive.
convolution = C * beta * sp.exp(-R * v) * sp.integrate(sp.exp(-gap * y), (y, 0, v))
g = sp.expand(sp.exp(-beta * v) + convolution.subs(gap, beta - R))
waves = sp.symbols("slow fast")
linear = sp.cancel(g.subs({sp.exp(-R * v): waves[0], sp.exp(-beta * v): waves[1]}))
slow, fast = (sp.factor(linear.diff(wave)) for wave in waves)
print("g:", slow * sp.exp(-R * v) + fast * sp.exp(-beta * v))
assert sp.simplify(g - slow * sp.exp(-R * v) - fast * sp.exp(-beta * v)) == 0

# %% [markdown]
# The expectation multiplies e^(−rv) by ŵ(cr). The term in e^(−βu) has to vanish, and the other to equal ψ.

# %%
(constant,) = sp.solve(fast * w_hat(c * beta), C)
(lundberg,) = sp.solve(slow * w_hat(c * R) - C, w_hat(c * R))
print("C:", constant, "   w_hat(cR):", lundberg)
assert sp.simplify(constant - (1 - R / beta)) == 0
assert sp.simplify(lundberg * beta / (beta - R)) == 1

# %% [markdown]
# So ψ = (1 − Rμ) e^(−Ru), where M(R) ŵ(cR) = 1. For Erlang(2) waits of rate b that equation is a quadratic,
# once the root 0 is taken out.

# %%
b = sp.Symbol("b", positive=True)
quadratic = sp.cancel(sp.numer(sp.together((b / (b + c * R)) ** 2 - lundberg)) / R)
numbers = {beta: 1, b: 1, c: 2}
(root,) = sp.solve(quadratic.subs(numbers), R)
print("R:", root)
assert root == sp.sqrt(3) / 2

model = sr.SparreAndersen(claims=sr.Exponential(rate=beta), waits=sr.Erlang(shape=2, rate=b), premium=c)
with_profit = model.adjustment_coefficient().args[0].expr  # There is no R unless the loading is positive.
assert sp.simplify(quadratic.subs(R, with_profit)) == 0
psi = model.subs(numbers).ruin_probability()
assert sp.simplify(psi.expr - (constant * sp.exp(-R * psi.var)).subs(numbers).subs(R, root)) == 0

# %% [markdown]
# For waits of fixed length 1 the root is a value of Lambert's function.

# %%
premium = sp.Rational(5, 4)
root = 1 + sp.LambertW(-premium * sp.exp(-premium)) / premium
assert abs((sp.exp(-premium * R) - lundberg).subs({beta: 1, R: root}).evalf(40, maxn=200)) < 1e-35

waits = sr.Discrete(values=[1], probs=[1])
psi = sr.SparreAndersen(claims=sr.Exponential(rate=1), waits=waits, premium=premium).ruin_probability()
derived = (constant * sp.exp(-5 * R)).subs({beta: 1, R: root}).evalf(35)
print("psi(5):", derived)
assert abs(psi.evalf(5, digits=30) / derived - 1) < 1e-29
