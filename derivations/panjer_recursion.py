# %% [markdown]
# # Panjer's recursion, from the differential equation of the pgf
#
# In the (a, b, 1) class, n pₙ = (an + b) pₙ₋₁ for n ≥ 2. Multiplying by zⁿ⁻¹ and summing gives
#
# (1 − az) P′(z) = (a + b) P(z) + c, where c = p₁ − (a + b) p₀.
#
# We check that term by term.

# %%
import sympy as sp

import symruin as sr

TERMS = 5
z, a, b = sp.symbols("z a b")
p = list(sp.symbols("p0 p1"))
for n in range(2, TERMS + 1):
    p.append((a + b / n) * p[-1])
c = p[1] - (a + b) * p[0]


def polynomial(coefficients):
    return sum(coefficient * z**k for k, coefficient in enumerate(coefficients))


pgf = polynomial(p)
gap = sp.expand((1 - a * z) * pgf.diff(z) - (a + b) * pgf - c)
assert all(gap.coeff(z, k) == 0 for k in range(TERMS))

# %% [markdown]
# The total has G(z) = P(F(z)), so G′ = P′(F) F′, and (1 − aF) G′ = ((a + b) G + c) F′. The coefficient of zˣ⁻¹
# holds gₓ once, and we solve for it.

# %%
f, g = sp.symbols(f"f0:{TERMS}"), sp.symbols(f"g0:{TERMS}")
claim, total = polynomial(f), polynomial(g)
equation = sp.expand((1 - a * claim) * total.diff(z) - ((a + b) * total + c) * claim.diff(z))
steps = {}
for x in range(1, TERMS):
    (steps[x],) = sp.solve(equation.coeff(z, x - 1), g[x], simplify=False)
    stated = (c * f[x] + sum((a + b * y / x) * f[y] * g[x - y] for y in range(1, x + 1))) / (1 - a * f[0])
    assert sp.cancel(steps[x] - stated) == 0
print("g1 =", sp.factor(steps[1]))

# %% [markdown]
# The library gives the same, here for a zero-modified negative binomial law of size 2, and claims that may be 0.

# %%
prob, zero = sp.symbols("prob zero", positive=True)
masses = [sp.Rational(k, 10) for k in (1, 4, 0, 3, 2)]
counts = sr.ZeroModified(sr.NegativeBinomial(size=2, prob=prob), p0=zero)
assert counts.panjer == (1 - prob, 1 - prob)
plain = (prob / (1 - (1 - prob) * z)) ** 2
modified = zero + (1 - zero) * (plain - prob**2) / (1 - prob**2)
values = {p[0]: zero, p[1]: modified.diff(z).subs(z, 0), **dict(zip((a, b, *f), (*counts.panjer, *masses)))}
values[g[0]] = sp.factor(modified.subs(z, masses[0]))
for x, step in steps.items():
    values[g[x]] = sp.factor(step.xreplace(values))

law = sr.Compound(counts=counts, claims=sr.Discrete(values=range(TERMS), probs=masses))
library = law.lattice(method="panjer", end=TERMS - 1).exact_masses()
print("P(S = 1) =", library[1])
assert all(sp.cancel(mass - values[name]) == 0 for mass, name in zip(library, g))
