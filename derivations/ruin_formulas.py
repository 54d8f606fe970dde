# %% [markdown]
# # ψ for exponential, two-exponential and Erlang claims
#
# Where the claims' transform f̂ is rational, so is ψ̂(s) = 1/s − (c − λμ)/(cs − λ(1 − f̂(s))), and ψ is the sum of the
# residues of e^(su) ψ̂(s).

# %%
import sympy as sp

import symruin as sr

s, r, w = sp.symbols("s r w")
x, alpha, beta, theta, q = sp.symbols("x alpha beta theta q", positive=True)
u = sp.Symbol("u", nonnegative=True)


def ruin_transform(density):
    claims = sp.laplace_transform(density, x, s, noconds=True)
    mean = -claims.diff(s).subs(s, 0)
    return sp.cancel(1 / s - theta * mean / ((1 + theta) * mean * s - 1 + claims))


def residue(transform, pole):
    top, bottom = sp.fraction(transform)
    return (top / bottom.diff(s) * sp.exp(s * u)).subs(s, pole)


def library(claims):
    return sr.CramerLundberg(claims=claims, loading=theta).ruin_probability().expr


# %% [markdown]
# ## Exponential claims: one pole

# %%
transform = ruin_transform(beta * sp.exp(-beta * x))
(pole,) = sp.solve(sp.denom(transform), s)
psi = sp.simplify(residue(transform, pole))
print("psi(u) =", psi)
assert sp.simplify(psi - sp.exp(-beta * theta * u / (1 + theta)) / (1 + theta)) == 0
assert sp.simplify(psi - library(sr.Exponential(rate=beta))) == 0

# %% [markdown]
# ## Two exponentials
#
# With w = α + (q/μ)(β/α − 1), the transform is φ(s + w′)/((s + r₁)(s + r₂)), where w′ = r₁ + r₂ − w and the rᵢ solve
# (1 + θ)r² − (w + θ(α + β))r + αβθ = 0.

# %%
transform = ruin_transform(q * alpha * sp.exp(-alpha * x) + (1 - q) * beta * sp.exp(-beta * x))
w_value = alpha + q / (q / alpha + (1 - q) / beta) * (beta / alpha - 1)
quadratic = (1 + theta) * r**2 - (w + theta * (alpha + beta)) * r + alpha * beta * theta
r1, r2 = sp.symbols("r1 r2", positive=True)
psi = ((w - r1) * sp.exp(-r1 * u) + (r2 - w) * sp.exp(-r2 * u)) / ((r2 - r1) * (1 + theta))
print("psi(u) =", psi)

# The transform of that form is symmetric in the roots, so Vieta's formulas remove them.
top, bottom = sp.fraction(sp.cancel(sp.laplace_transform(psi.subs(u, x), x, s, noconds=True)))
a2, a1, a0 = sp.Poly(quadratic, r).all_coeffs()
top, bottom = (sp.symmetrize(part, r1, r2)[0].subs({r1 + r2: -a1 / a2, r1 * r2: a0 / a2}) for part in (top, bottom))
assert sp.cancel((top / bottom).subs(w, w_value) - transform) == 0

values = {alpha: 1, beta: 3, q: sp.Rational(2, 7), theta: sp.Rational(1, 5)}
roots = sorted(sp.solve(quadratic.subs(w, w_value).subs(values), r))
derived = psi.subs({r1: roots[0], r2: roots[1], w: w_value}).subs(values)
mixture = sr.Mixture([sr.Exponential(rate=alpha), sr.Exponential(rate=beta)], weights=[q, 1 - q])
print(sr.CramerLundberg(claims=mixture, loading=theta).ruin_probability().formula)
for point in (0, 1, 50):
    assert abs((library(mixture).subs(values) / derived).subs(u, point).evalf(50) - 1) < 1e-45

# %% [markdown]
# ## Erlang claims
#
# Shape n gives n poles: radicals for n = 2, and a sum over the roots of a polynomial beyond.

# %%
transform = ruin_transform(beta**2 * x * sp.exp(-beta * x))
psi = sum(residue(transform, pole) for pole in sp.solve(sp.denom(transform), s))
print("psi(u) =", psi)
ratio = psi / library(sr.Erlang(shape=2, rate=beta))
assert abs(ratio.subs({beta: 3, theta: sp.Rational(1, 7), u: 2}).evalf(50) - 1) < 1e-45

transform = ruin_transform(beta**3 * x**2 * sp.exp(-beta * x) / 2).subs({beta: 3, theta: sp.Rational(1, 5)})
print("poles of shape 3: the roots of", sp.denom(sp.cancel(transform)))
derived = sum(residue(sp.cancel(transform), pole) for pole in sp.nroots(sp.denom(transform), n=50))
curve = sr.CramerLundberg(claims=sr.Erlang(shape=3, rate=3), loading=0.2).ruin_probability()
print(curve.formula)
assert abs(derived.subs(u, 4).evalf(45) / curve.evalf(4, 45) - 1) < 1e-40
