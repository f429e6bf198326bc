"""Seeded models with one optimum and one set of duals, for comparing solvers."""

from types import SimpleNamespace

import numpy as np

SEEDS = range(8)


def random_model(seed, variables=7):
    """Four ≤ rows, two ≥ rows and two equalities around a known point, in a box."""
    random = np.random.default_rng(seed)
    inside = random.uniform(-1, 2, variables)
    below, above, equal = (random.normal(size=(rows, variables)) for rows in (4, 2, 2))
    return SimpleNamespace(
        c=random.normal(size=variables),
        constant=random.normal(),
        below=below,
        most=below @ inside + random.uniform(0.1, 1, 4),
        above=above,
        least=above @ inside - random.uniform(0.1, 1, 2),
        equal=equal,
        exactly=equal @ inside,
        lower=inside - random.uniform(0.5, 2, variables),
        upper=inside + random.uniform(0.5, 2, variables),
    )
