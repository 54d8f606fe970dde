# %% [markdown]
# # Thirty proven digits of ψ for the claims that the literature tabulates
#
# Each value is enclosed by inversion in a sector, and is printed only when both ends of its interval round to the same
# thirty digits. `python derivations/proven_ruin_tables.py > docs/reference-values.md` writes the page of the manual.

# %%
from decimal import Context, Decimal

import symruin as sr

DIGITS = 30
LOADINGS = "0.05", "0.1", "0.25", "0.5", "1"
TABLES = {
    "Lomax(shape=2, scale=1)": ("whose mean is 1 and whose variance is infinite", [1, 10, 50, 100, 500, 1000]),
    "Lognormal(mu=-1.62, sigma=1.8)": ("whose mean is 1 and whose variance is 24.5", [10, 100, 1000, 10000]),
    "Gamma(shape=0.01, rate=0.01)": ("whose mean is 1 and whose variance is 100", [300, 600, 900, 1500, 2100, 3000]),
}


def proven_digits(psi, u):
    box = psi.enclose(u, rtol=10.0 ** -(DIGITS + 5))
    low, high = (Context(prec=DIGITS).plus(Decimal(str(end))) for end in (box.lower, box.upper))
    assert low == high
    return low


def rows(claims, capitals):
    for loading in LOADINGS:
        model = sr.CramerLundberg(claims=sr.parse(claims), loading=loading)
        psi = model.ruin_probability()
        values = [proven_digits(psi, u) for u in capitals]
        # The lattices, rounded down and up, share nothing with the inversion.
        rough = model.ruin_probability(method="lattice").enclose(capitals[0], rtol=1e-2)
        assert rough.lower < float(values[0]) < rough.upper
        yield from (f"| {loading} | {u} | {value:g} |" for u, value in zip(capitals, values))


# %%
print("# Reference values\n")
print("The probability of ruin ψ(u) in the classical model, correctly rounded to 30 digits. Each is proved: see")
print("[Accuracy](accuracy.md). The premium is 1 + θ times the expected claims, so the intensity does not matter.")
print("`derivations/proven_ruin_tables.py` writes this page.")
for claims, (remark, capitals) in TABLES.items():
    print(f"\n## {claims.split('(')[0]} claims\n\n`{claims}`, {remark}.\n\n| θ | u | ψ(u) |\n|---|---|---|")
    print(*rows(claims, capitals), sep="\n")
