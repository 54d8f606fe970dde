# %% [markdown]
# # The Gerber-Shiu equation and its transform
#
# m(u) = E[e^(−δT) w(U(T−), |U(T)|); T < ∞]. A claim that meets the surplus u leaves the expected value
# (m * dF)(u) + ω(u), where ω(u) = E[w(u, X − u); X > u] is what it costs if it ruins.

# %%
import sympy as sp

import symruin as sr

s, u, y, h, c, lam, delta, rho, beta = sp.symbols("s u y h c lambda delta rho beta", positive=True)
m_hat, f_hat, omega_hat, m_0, after_claim = sp.symbols("m_hat f_hat omega_hat m_0 after_claim")
m = sp.Function("m")

# %% [markdown]
# In the first instant h a claim comes with probability λh. Otherwise the surplus has grown by ch.

# %%
instant = sp.exp(-delta * h) * ((1 - lam * h) * m(u + c * h) + lam * h * after_claim) - m(u)
equation = sp.expand(instant.diff(h).subs(h, 0).doit())
print("0 =", equation)
assert equation == sp.expand(c * m(u).diff(u) - (lam + delta) * m(u) + lam * after_claim)

# %% [markdown]
# Transforming gives m̂ up to the unknown m(0).

# %%
transformed = sp.laplace_transform(equation - lam * after_claim, u, s, noconds=True)
transformed = transformed.subs({sp.LaplaceTransform(m(u), u, s): m_hat, m(0): m_0})
(general,) = sp.solve(transformed + lam * (m_hat * f_hat + omega_hat), m_hat)
kappa = c * s - lam * (1 - f_hat)
numerator = sp.simplify(general * (kappa - delta))
print("(kappa - delta) m_hat =", numerator)
assert numerator == c * m_0 - lam * omega_hat

# %% [markdown]
# m̂ has no pole at the positive root ρ of κ(s) = δ, so the numerator vanishes there.

# %%
omega_rho, f_rho = sp.symbols("omega_rho f_rho")
(start,) = sp.solve(numerator.subs(omega_hat, omega_rho), m_0)
transform = general.subs(m_0, start)
print("m_hat =", sp.simplify(transform))
assert sp.simplify(transform - lam * (omega_rho - omega_hat) / (kappa - delta)) == 0

# %% [markdown]
# With κ(ρ) for δ, dividing by c(s − ρ) shows a renewal equation. Its mass (λ/c)(1 − f̂(ρ))/ρ is 1 − δ/(cρ), below 1.

# %%
at_root = {delta: kappa.subs({s: rho, f_hat: f_rho})}
ladder, forcing = (lam / c * (a - b) / (s - rho) for a, b in ((f_rho, f_hat), (omega_rho, omega_hat)))
assert sp.simplify(transform.subs(at_root) - forcing / (1 - ladder)) == 0
mass = ladder.subs({s: 0, f_hat: 1})
print("defect:", sp.simplify(mass))
assert sp.simplify(mass - (1 - delta / (c * rho)).subs(at_root)) == 0

# %% [markdown]
# For exponential claims and the penalty surplus · deficit², the library's formula solves the equation, and has the
# transform's value at 0.

# %%
model = sr.CramerLundberg(claims=sr.Exponential(rate=2), intensity=3, premium=2)
numbers = {beta: 2, lam: 3, c: 2, delta: 1}
curve = model.gerber_shiu(discount=1, penalty="surplus * deficit**2")
library = curve.expr.subs(curve.var, u)
density = 2 * sp.exp(-2 * y)
omega = sp.integrate(u * y**2 * density.subs(y, u + y), (y, 0, sp.oo))
convolution = sp.integrate(sp.expand(library.subs(u, u - y) * density), (y, 0, u))
residual = equation.subs({m(u): library, after_claim: convolution + omega}).doit().subs(numbers)
print(curve.formula)
assert sp.simplify(residual) == 0
(root,) = sp.solve((kappa - delta).subs(f_hat, beta / (beta + s)).subs(numbers), s)
value = sp.integrate(omega * sp.exp(-root * u), (u, 0, sp.oo))
assert sp.simplify(library.subs(u, 0) - start.subs(omega_rho, value).subs(numbers)) == 0
