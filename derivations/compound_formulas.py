# %% [markdown]
# # Totals with geometric, Pascal and modified geometric counts
#
# The tail of S has the Laplace transform (1 − P(f̂(s)))/s. Where that is rational, the tail is the sum of the
# residues of e^(sx) times it. We write φ = 1 − prob.

# %%
import sympy as sp

import symruin as sr

s, z = sp.symbols("s z")
x, alpha, beta, prob, q, p0 = sp.symbols("x alpha beta prob q p0", positive=True)
phi = 1 - prob
geometric, exponential = prob / (1 - phi * z), beta / (beta + s)


def tail_transform(pgf, claim):
    return sp.factor((1 - pgf.subs(z, claim)) / s)


def residue(transform, pole, order):
    regular = sp.cancel(transform * (s - pole) ** order) * sp.exp(s * x)
    return regular.diff(s, order - 1).subs(s, pole) / sp.factorial(order - 1)


def library(counts, claims):
    tail = sr.Compound(counts=counts, claims=claims).sf
    return tail.expr.subs(tail.var, x)


# %% [markdown]
# Geometric counts and exponential claims leave one pole, whether the counts start at 0 or at 1.

# %%
claims, pole = sr.Exponential(rate=beta), -beta * prob
for pgf, counts, height in (
    (geometric, sr.Geometric(prob=prob), phi),
    (z * geometric, sr.ZeroTruncated(sr.Geometric(prob=prob)), 1),
):
    tail = residue(tail_transform(pgf, exponential), pole, 1)
    print(f"{counts}:", sp.factor(tail))
    assert sp.expand(tail - height * sp.exp(pole * x)) == 0
    assert sp.expand(library(counts, claims) - tail) == 0

# %% [markdown]
# Pascal counts of size r make that pole one of order r. With y = β(1 − φ)x, the tail is
# e^(−y) Σ_(i<r) (yⁱ/i!) Σ_(j>i) C(r, j) (1 − φ)^(r−j) φʲ.

# %%
y = beta * prob * x
for r in (2, 3, 4):
    tail = residue(tail_transform(geometric**r, exponential), pole, r)
    weights = [sp.binomial(r, j) * prob ** (r - j) * phi**j for j in range(r + 1)]
    stated = sp.exp(-y) * sum(y**i / sp.factorial(i) * sum(weights[i + 1 :]) for i in range(r))
    print(f"size {r}:", sp.factor(tail))
    assert sp.expand(tail - stated) == 0
    assert sp.expand(library(sr.NegativeBinomial(size=r, prob=prob), claims) - tail) == 0

# %% [markdown]
# Modified geometric counts, with claims that mix the rates α and β with weights q and 1 − q, leave a quadratic
# denominator and a linear numerator.

# %%
transform = tail_transform(p0 + (1 - p0) * z * geometric, q * alpha / (alpha + s) + (1 - q) * exponential)
w, total, product = alpha * (1 - q) + beta * q, (1 - q * phi) * alpha + (1 - (1 - q) * phi) * beta, prob * alpha * beta
print("transform:", transform)
assert sp.cancel(transform - (1 - p0) * (s + w) / (s**2 + total * s + product)) == 0

r1, r2 = sp.symbols("r1 r2")
factored = (1 - p0) * (s + w) / ((s + r1) * (s + r2))
tail = residue(factored, -r1, 1) + residue(factored, -r2, 1)
stated = (1 - p0) * ((w - r1) * sp.exp(-r1 * x) + (r2 - w) * sp.exp(-r2 * x)) / (r2 - r1)
print("tail:", stated)
assert sp.cancel(tail - stated) == 0

# %% [markdown]
# The library's formula in all five symbols is the same. We compare the two at a point, to 50 digits.

# %%
root = sp.sqrt(total**2 - 4 * product)
derived = stated.subs({r1: (total - root) / 2, r2: (total + root) / 2})
mixture = sr.Mixture([sr.Exponential(rate=alpha), claims], weights=[q, 1 - q])
formula = library(sr.ZeroModified(sr.Geometric(prob=prob), p0=p0), mixture)
point = dict(zip((x, alpha, beta, prob, q, p0), sp.S("5, 1, 3, 3/10, 2/7, 1/10")))
assert abs((formula / derived).subs(point).evalf(60) - 1) < 1e-50
