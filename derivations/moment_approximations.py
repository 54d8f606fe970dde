# %% [markdown]
# # Edgeworth, normal power, Bowers and Haldane, from their definitions
#
# Z = (S − m)/σ has skewness γ and excess kurtosis γ₂. In a large portfolio γ is of a small order ε, and γ₂ of ε².

# %%
import sympy as sp

import symruin as sr

z, y, t, eps, g, g2 = sp.symbols("z y t epsilon gamma gamma_2", real=True)
phi, Phi = sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi), (1 + sp.erf(z / sp.sqrt(2))) / 2


def up_to(expr, order):
    """The Taylor polynomial in ε."""
    return sp.expand(sum(expr.diff(eps, k).subs(eps, 0) * eps**k / sp.factorial(k) for k in range(order + 1)))


def assert_same(curve, point, derived):
    """The library's curve has the derived value, to 30 digits."""
    assert abs(curve.evalf(point, 35) / derived.evalf(35) - 1) < 1e-30


def hermite(n):
    return sp.hermite_prob(n, z)


standard = sr.Moments(mean=0, variance=1, skewness="1/2", excess_kurtosis="2/5")
values = {g: standard.skewness, g2: standard.excess_kurtosis, eps: 1, z: 2}

# %% [markdown]
# ## Edgeworth
#
# E e^(tZ) = e^(t²/2) exp(γt³/6 + γ₂t⁴/24 + …), and tⁿe^(t²/2) is the transform of (−d/dz)ⁿϕ.

# %%
factor = sp.Poly(up_to(sp.exp(eps * g * t**3 / 6 + eps**2 * g2 * t**4 / 24), 2), t)
edgeworth = sum(c * (-1) ** n * Phi.diff(z, n) for (n,), c in factor.terms())
correction = sp.expand((Phi - edgeworth) / phi)
print("Edgeworth: Phi - phi *", sp.collect(correction, eps, sp.factor))
assert correction == sp.expand(eps * g * hermite(2) / 6 + eps**2 * (g2 * hermite(3) / 24 + g**2 * hermite(5) / 72))
assert_same(standard.approximation("edgeworth").cdf, 2, edgeworth.subs(values))

# %% [markdown]
# ## Normal power
#
# Seek the quantile z = y + εq at which the cdf is Φ(y) to first order, and solve that for y.

# %%
q = sp.Symbol("q")
(bend,) = sp.solve(up_to(edgeworth.subs(z, y + eps * q), 1) - Phi.subs(z, y), q)
print("normal power: z = y +", bend)
assert sp.expand(bend - g * (y**2 - 1) / 6) == 0

(score,) = (root for root in sp.solve(y + bend - z, y) if root.subs(values) > 0)
print("score:", score)
assert sp.simplify(((score + 3 / g) ** 2) - (1 + 9 / g**2 + 6 * z / g)) == 0
assert_same(standard.approximation("normal_power").cdf, 2, Phi.subs(z, score).subs(values))

# %% [markdown]
# ## Bowers
#
# Y = βS has mean and variance a. Its density is written as gₐ + A Δ³gₐ + B Δ⁴gₐ + C Δ⁵gₐ, where gₐ is the gamma
# density and Δ steps its shape. The weights are those that make the first five moments right.

# %%
a = sp.Symbol("a", positive=True)
weights, (m3, m4, m5) = dict(zip((3, 4, 5), sp.symbols("A B C"))), sp.symbols("m3:6")


def expansion(of_shape):
    """The expansion applied to anything that is linear in the gamma law."""
    return of_shape(a) + sum(
        weight * (-1) ** (k - j) * sp.binomial(k, j) * of_shape(a + j)
        for k, weight in weights.items()
        for j in range(k + 1)
    )


def central_moment(n):
    return expansion(lambda shape: sum(sp.binomial(n, j) * (-a) ** (n - j) * sp.rf(shape, j) for j in range(n + 1)))


equations = [sp.expand(sp.expand_func(central_moment(n)) - m) for n, m in enumerate([1, 0, a, m3, m4, m5])]
assert equations[:3] == [0, 0, 0]
solved = sp.solve(equations[3:], list(weights.values()))
print("Bowers:", solved)
known = [
    (m3 - 2 * a) / 6,
    (m4 - 12 * m3 - 3 * a**2 + 18 * a) / 24,
    (m5 - 20 * m4 - (10 * a - 120) * m3 + 60 * a**2 - 144 * a) / 120,
]
assert all(sp.expand(solved[weight] - form) == 0 for weight, form in zip(weights.values(), known))

# %% [markdown]
# The weight of Δᵏ is the mean of a Laguerre polynomial, which is how the library reaches any order.

# %%
for k, weight in weights.items():
    polynomial = sp.Poly((-1) ** k * sp.assoc_laguerre(k, a - 1, y + a), y)
    mean = sum(c * [1, 0, a, m3, m4, m5][n] for (n,), c in polynomial.terms())
    assert sp.expand(mean - solved[weight]) == 0

total = sr.Compound(counts=sr.Poisson(mean=16), claims=sr.Exponential(rate=1))
beta = total.mean / total.variance
bowers = expansion(lambda shape: sp.lowergamma(shape, 25 * beta, evaluate=False) / sp.gamma(shape)).subs(solved)
bowers = bowers.subs({m: beta**k * total.central_moment(k) for k, m in enumerate((a, m3, m4, m5), 2)})
assert_same(total.approximation("bowers").cdf, 25, bowers)

# %% [markdown]
# ## Haldane
#
# W = ((1 + bZ)^(c/b) − 1)/c is taken to be normal, where b and c are of order ε. Its cumulants follow from those of Z.

# %%
b, c, g3 = sp.symbols("b c gamma_3")
cumulant_function = t**2 / 2 + eps * g * t**3 / 6 + eps**2 * g2 * t**4 / 24 + eps**3 * g3 * t**5 / 120
generating = sp.Poly(up_to(sp.exp(cumulant_function - t**2 / 2), 3), t)


def expectation(expr):
    """E expr(Z) to order ε³. Each tⁿ of the generating function takes n derivatives under the normal law."""
    poly = sp.Poly(expr, z, eps)
    poly = sp.Poly.from_dict({key: v for key, v in poly.terms() if key[1] <= 3}, z, eps)
    weighted = sum((poly.diff((z, n)) * w if n else poly * w for (n,), w in generating.terms()), sp.Poly(0, z, eps))
    terms = sp.Poly(weighted.as_expr(), z, eps).terms()
    return sp.expand(sum(v * sp.factorial2(n - 1) * eps**k for (n, k), v in terms if n % 2 == 0 and k <= 3))


power = sum(sp.prod(eps * (c - j * b) for j in range(1, n)) * z**n / sp.factorial(n) for n in range(1, 5))
centre = expectation(power)
second, third, fourth = (expectation(sp.Poly(power - centre, z, eps) ** n) for n in (2, 3, 4))

(symmetric,) = sp.solve(third.coeff(eps, 1), c)
print("no skewness: c =", symmetric)
assert symmetric == b - g / 3

(level,) = sp.solve(sp.expand(fourth - 3 * second**2).coeff(eps, 2).subs(c, symmetric), b)
print("no kurtosis either: b =", sp.expand(level))
assert sp.expand(level - (5 * g / 3 - 3 * g2 / (4 * g))) == 0

# %% [markdown]
# Method B takes that b. Method A takes b = σ/m, so that W is a power of S itself, and Wilson and Hilferty take
# b = γ/2. All three use the mean and variance that W has when its kurtosis vanishes.

# %%
vanishing = {g: 3 * (b - c), g2: sp.solve(level - b, g2)[0].subs(g, 3 * (b - c))}
mean, variance = (sp.expand(value.subs(vanishing).subs(eps, 1)) for value in (centre, up_to(second, 2)))
print("mean:", sp.factor(mean), " variance: 1 +", sp.factor(variance - 1))
assert sp.expand(mean + (b - c) / 2 * (1 + (2 * b - c) * (3 * c - b) / 4)) == 0
assert sp.expand(variance - 1 - (b - c) * (3 * c - b) / 2) == 0

haldane = Phi.subs(z, (((1 + b * z) ** (c / b) - 1) / c - mean) / sp.sqrt(variance)).subs(c, symmetric)
moved = sr.Moments(mean=3, variance=1, skewness=values[g], excess_kurtosis=values[g2])
for name, choice in {"haldane": 1 / moved.mean, "haldane_b": level, "wilson_hilferty": g / 2}.items():
    assert_same(moved.approximation(name).cdf, moved.mean + 2, haldane.subs(b, choice).subs(values))
print(moved.approximation("haldane").cdf.formula)
