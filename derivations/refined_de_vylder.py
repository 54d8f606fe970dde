# %% [markdown]
# # The refined de Vylder method
#
# Replace the claims by a mixture of two exponentials, with means m₁, m₂ and rates of arrival w₁, w₂, so that five
# cumulants of the surplus agree. With νₖ = λμₖ/k!, that is w₁m₁ᵏ + w₂m₂ᵏ = νₖ for k = 2, …, 5, and one equation for
# the premium. The system is usually solved numerically, but it has a solution in radicals.

# %%
import mpmath
import sympy as sp

import symruin as sr

z, m, a, b = sp.symbols("z m a b")
w1, w2, m1, m2 = unknowns = sp.symbols("w1 w2 m1 m2")
nu = dict(zip(range(2, 6), sp.symbols("nu2:6")))

exponent = w1 * (1 / (1 - m1 * z) - 1) + w2 * (1 / (1 - m2 * z) - 1)
sums = {k: sp.expand(exponent.diff(z, k).subs(z, 0) / sp.factorial(k)) for k in nu}
print(sums)
assert all(sums[k] == w1 * m1**k + w2 * m2**k for k in nu)

# %% [markdown]
# If m₁ and m₂ are the roots of m² − am + b, the sums satisfy a linear recurrence, which gives a and b.

# %%
assert all(sp.expand(sums[k + 2] - (m1 + m2) * sums[k + 1] + m1 * m2 * sums[k]) == 0 for k in (2, 3))
recurrence = sp.solve([nu[k + 2] - a * nu[k + 1] + b * nu[k] for k in (2, 3)], [a, b])
print(recurrence)

root = sp.Symbol("d", positive=True)  # the square root of a² − 4b
means = {m1: (a + root) / 2, m2: (a - root) / 2}
weights = sp.solve([sums[k].subs(means) - nu[k] for k in (2, 3)], [w1, w2])
print(means, weights)
for k in nu:
    residual = sp.numer(sp.together(sums[k].subs(weights).subs(means) - nu[k]))
    assert sp.cancel(sp.rem(residual, root**2 - a**2 + 4 * b, root).subs(recurrence)) == 0
closed_form = [
    value.subs(root, sp.sqrt(a**2 - 4 * b)).subs(recurrence) for value in (*weights.values(), *means.values())
]

# %% [markdown]
# The matched model's ψ is symmetric in the two means, so the library states it in −a and b, as q1 and q2.

# %%
any_model = sr.CramerLundberg(claims=sr.GenericLaw(), loading=sp.Symbol("theta", positive=True))
print(any_model.approximation("refined_de_vylder").formula)

# %% [markdown]
# ## Confirmed by solving the nonlinear system itself
#
# Newton's method in mpmath starts from rough values, and knows nothing of the closed form.

# %%
E = sr.Exponential
three = sr.Mixture([E(rate=1), E(rate=0.1), E(rate=0.2)], weights=[0.1, 0.2, 0.7])
four = sr.Mixture([E(rate=1), E(rate=0.1), E(rate=0.2), E(rate=0.3)], weights=[0.1, 0.2, 0.3, 0.4])
uniform = sr.Mixture([E(rate=0.1), sr.Uniform(low=0, high=10)], weights=[0.5, 0.5])

for claims, intensity, premium in ((three, 2, 15), (four, 1, 8), (uniform, 1, 12)):
    moments = {nu[k]: intensity * claims.moment(k) / sp.factorial(k) for k in nu}
    system = sp.lambdify(unknowns, [sums[k] / moments[nu[k]] - 1 for k in nu], "mpmath")
    with mpmath.workdps(60):
        newton = [sp.Float(value, 60) for value in mpmath.findroot(system, (0.3, 1, 10, 4))]
    replacement = sr.CramerLundberg(claims=claims, intensity=intensity, premium=premium).match_cumulants(2)
    mixture = replacement.claims
    library = [*(replacement.intensity * q for q in mixture.weights), *(law.mean for law in mixture.laws)]
    print([value.evalf(7) for value in (replacement.intensity, mixture.weights[0], replacement.premium)])
    for numerical, formula, ours in zip(newton, closed_form, library):
        assert abs(formula.subs(moments).evalf(50) / numerical - 1) < 1e-45
        assert abs(ours.evalf(50) / numerical - 1) < 1e-45

# %% [markdown]
# ## The eight standard tables
#
# Each gives 1 − ψ by de Vylder's method, by the refined one and truly, with the two relative errors.

# %%
studies = [(three, 2, 15), (three, 2, 30), (three, 1, 15), (three, 1, 30)]
studies += [(four, 1, 8), (four, 2, 15), (uniform, 1, 12), (uniform, 2, 20)]
u = [10, 20, 30, 40, 50]
tables = []
for claims, intensity, premium in studies:
    model = sr.CramerLundberg(claims=claims, intensity=intensity, premium=premium)
    plain, refined = (1 - model.approximation(name)(u) for name in ("de_vylder", "refined_de_vylder"))
    true = model.survival_probability()(u)
    errors = plain / true - 1, refined / true - 1
    rows = zip(u, *(column.round(6) for column in (plain, refined, true, *errors)))
    tables.append(sr.Table(["u", "de Vylder", "refined", "true", "error", "refined error"], rows, title=repr(model)))
    print(tables[-1], end="\n\n")
    assert abs(errors[1]).max() < abs(errors[0]).max()
    assert abs(model.match_cumulants(2).survival_probability()(u) / refined - 1).max() < 1e-12

assert tables[0].rows[0][1:4] == (0.499049, 0.499973, 0.500004)
