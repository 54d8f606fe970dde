# %% [markdown]
# # Cumulants of a compound law
#
# Given N, the total is a sum of N independent claims, so E e^(tS) = E M(t)^N. With K the cumulant function of each
# variable, that says K_S(t) = K_N(K_X(t)). We expand this composition.

# %%
import sympy as sp

import symruin as sr

ORDER = 5
t = sp.Symbol("t")
n, x = sp.symbols(f"n1:{ORDER + 1}"), sp.symbols(f"x1:{ORDER + 1}")


def series(coefficients, variable):
    return sum(c * variable**k / sp.factorial(k) for k, c in enumerate(coefficients, 1))


def derivatives(polynomial):
    expanded = sp.Poly(polynomial, t)
    return [sp.expand(expanded.coeff_monomial(t**k) * sp.factorial(k)) for k in range(1, ORDER + 1)]


cumulants = derivatives(series(n, series(x, t)))
for k, cumulant in enumerate(cumulants[:3], 1):
    print(f"cumulant {k}:", cumulant)
assert cumulants[0] == n[0] * x[0]
assert cumulants[1] == n[0] * x[1] + n[1] * x[0] ** 2

# %% [markdown]
# A Poisson count has K_N(v) = λ(e^v − 1), so all of its cumulants are λ, and K_S = λ(M − 1). The k-th cumulant of
# the total is then λ times the k-th moment of a claim.

# %%
lam = sp.Symbol("lambda", positive=True)
moments = derivatives(series([1] * ORDER, series(x, t)))
for cumulant, moment in zip(cumulants, moments):
    assert sp.expand(cumulant.subs(dict.fromkeys(n, lam)) - lam * moment) == 0
any_claims = sr.GenericLaw()
poisson = sr.Compound(counts=sr.Poisson(mean=lam), claims=any_claims)
print("Poisson counts:", [poisson.cumulant(k) for k in range(1, ORDER + 1)])
assert all(poisson.cumulant(k) == lam * any_claims.moment(k) for k in range(1, ORDER + 1))

# %% [markdown]
# The library's cumulants are the same, here for negative binomial counts and gamma claims. Those of N and X come from
# their generating functions.

# %%
r, p, alpha, beta = sp.symbols("r p alpha beta", positive=True)
k_n, k_x = -r * sp.log((1 - (1 - p) * sp.exp(t)) / p), -alpha * sp.log(1 - t / beta)
values = {c: k.diff(t, j).subs(t, 0) for names, k in ((n, k_n), (x, k_x)) for j, c in enumerate(names, 1)}
total = sr.Compound(counts=sr.NegativeBinomial(size=r, prob=p), claims=sr.Gamma(shape=alpha, rate=beta))
print("variance:", total.variance)
for k, cumulant in enumerate(cumulants, 1):
    assert sp.expand(total.cumulant(k) - cumulant.subs(values)) == 0
