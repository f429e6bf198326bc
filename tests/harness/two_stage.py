"""Seeded two-stage programs as a model and a table, and their extensive form as SciPy solves it."""

import csv
import io
import json
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse


@dataclass
class Program:
    """Minimise c·x with A·x ≤ b and 0 ≤ x ≤ upper, each given for every scenario."""

    c: np.ndarray
    A: np.ndarray
    b: np.ndarray
    upper: np.ndarray
    first: list
    weights: np.ndarray
    tail: float = 1.0
    maximize: bool = False  # then the files have the costs' opposites
    integer: bool = False
    equalities: int = 0  # the first rows

    @property
    def sign(self):
        return -1.0 if self.maximize else 1.0

    def only(self, scenarios):
        parts = ("c", "A", "b", "upper", "weights")
        return replace(self, **{name: getattr(self, name)[scenarios] for name in parts})

    def files(self):
        """Return the model, the table and the study, as text."""
        (m, n), names = self.A.shape[1:], self.names
        model = {
            "sense": "max" if self.maximize else "min",
            "c": (self.sign * self.c[0]).tolist(),
            "A": self.A[0].tolist(),
            "row_lower": [b if i < self.equalities else None for i, b in enumerate(self.b[0])],
            "row_upper": self.b[0].tolist(),
            "bounds": [[0, None if np.isinf(most) else most] for most in self.upper[0]],
            "variable_names": names,
            "integrality": [int(self.integer and j in self.first) for j in range(n)],
        }
        columns = {f"cost:{names[j]}": self.sign * self.c[:, j] for j in range(n)}
        columns |= {f"ub:{names[j]}": self.upper[:, j] for j in range(n)}
        columns |= {f"rhs:r{i + 1}": self.b[:, i] for i in range(m)}
        columns |= {f"coef:r{i + 1} | {names[j]}": self.A[:, i, j] for i, j in np.ndindex(m, n)}
        columns = {name: own for name, own in columns.items() if (own != own[0]).any()}
        columns = {"scenario": [f"s{s}" for s in range(len(self.c))], **columns, "p": self.weights}
        table = io.StringIO()
        csv.writer(table).writerows([columns, *zip(*columns.values(), strict=True)])
        measure = {"measure": "cvar", "tail": self.tail} if self.tail < 1 else {}
        study = {"decide": {"first": ["now*"], "weight": "p", **measure}}
        return json.dumps(model), table.getvalue(), json.dumps(study)

    def save(self, folder):
        """Write the three files, and return them as the arguments of `facetlp.sweep`."""
        paths = [folder / name for name in ("model.json", "table.csv", "study.json")]
        for path, text in zip(paths, self.files(), strict=True):
            path.write_text(text)
        return dict(zip(("model", "scenarios", "study"), paths, strict=True))

    def submit(self, service, **options):
        names = ("files", "model.json"), ("scenarios", "table.csv"), ("study", "study.json")
        files = [(*name, text.encode()) for name, text in zip(names, self.files(), strict=True)]
        return service.upload(files, **options)

    @property
    def names(self):
        return [f"{'now' if j in self.first else 'later'}{j}" for j in range(self.c.shape[1])]

    def optimum(self, plan=None):
        """Solve the extensive form, in which every scenario has its own copy of the plan."""
        (count, m, n), shares = self.A.shape, self.weights / self.weights.sum()
        copies = sparse.kron(
            sparse.eye(count - 1, count, k=1) - sparse.eye(count - 1, count), np.eye(n)[self.first]
        )
        rows = sparse.vstack([sparse.block_diag(list(self.A)), copies])
        low = np.where(np.arange(m) < self.equalities, self.b, -np.inf)
        low, high = (np.append(side, np.zeros(copies.shape[0])) for side in (low, self.b))
        lower, upper = np.zeros((count, n)), self.upper.copy()
        if plan is not None:
            lower[:, self.first], upper[:, self.first] = (
                plan,
                np.minimum(plan, upper[:, self.first]),
            )
        c, lower, upper = (shares[:, None] * self.c).ravel(), lower.ravel(), upper.ravel()
        if self.tail < 1:
            losses = sparse.block_diag(list(self.c[:, None]))
            rows = sparse.bmat(
                [[rows, None, None], [losses, -sparse.eye(count), -np.ones((count, 1))]]
            )
            low, high = np.append(low, np.full(count, -np.inf)), np.append(high, np.zeros(count))
            c = np.concatenate([0 * c, shares / self.tail, [1]])
            lower = np.concatenate([lower, np.zeros(count), [-np.inf]])
            upper = np.append(upper, np.full(count + 1, np.inf))
        marks = np.zeros(len(c))
        marks[self.first] = self.integer

        def solved(costs):
            return optimize.milp(
                costs,
                constraints=(rows.tocsr(), low, high),
                bounds=(lower, upper),
                integrality=marks,
                options={"mip_rel_gap": 0},
            )

        if (found := solved(c)).status != 0:  # HiGHS may not say which of the two it is
            return "unbounded" if solved(0 * c).status == 0 else "infeasible", None
        return "optimal", self.sign * found.fun


def plant(count, tail=1.0, seed=0):
    """Four capacities are built first, for six products with random prices and demands."""
    rng = np.random.default_rng(seed)
    use = rng.uniform(0.2, 2, (4, 6)).round(2)
    building = rng.uniform(2, 5, 4).round(2)
    prices = building @ use * rng.uniform(1.3, 2, 6) * rng.lognormal(0, 0.2, (count, 6))
    A = np.block([[-np.eye(4), use], [np.ones(4), np.zeros(6)]])
    return Program(
        c=np.hstack([np.tile(building, (count, 1)), -prices.round(2)]),
        A=np.broadcast_to(A, (count, *A.shape)),
        b=np.tile([0.0, 0, 0, 0, 2_500], (count, 1)),
        upper=np.hstack(
            [np.full((count, 4), np.inf), rng.lognormal(4.6, 0.4, (count, 6)).round(1)]
        ),
        first=[0, 1, 2, 3],
        weights=np.ones(count),
        tail=tail,
        maximize=True,
    )


def seeded(seed, count):
    """Every kind of number varies in some programs. Some can be made infeasible, or are."""
    rng = np.random.default_rng(seed)
    d, k, m = rng.integers(1, 6), rng.integers(0, 6), rng.integers(1, 6)
    n = d + k

    def varied(base, spread):
        moves = rng.random(base.shape) < rng.choice([0.0, 0.3, 1.0])
        return (base * (1 + moves * spread * rng.uniform(-1, 1, (count, *base.shape)))).round(3)

    A = rng.uniform(-3, 5, (m, n)).round(1) * (rng.random((m, n)) < 0.7)
    first = sorted(rng.permutation(n)[:d].tolist())
    A[-1, np.setdiff1d(np.arange(n), first)] *= rng.random() < 0.5
    point, equalities = rng.uniform(0, 10, n), int(m > 1 and rng.random() < 0.25)
    b = A @ point + rng.uniform(0, 12, m) * (np.arange(m) >= equalities)
    upper = np.where(rng.random(n) < 0.8, point + rng.uniform(3, 20, n), np.inf)
    weights = rng.integers(0, 5, count) if rng.random() < 0.5 else np.ones(count)
    return Program(
        varied(rng.uniform(-5, 5, n), 1.5),
        varied(A, 0.3),
        varied(b, 0.3),
        varied(upper, 0.4),
        first,
        weights + (np.arange(count) == count - 1.0),
        rng.choice([1.0, 1.0, 0.05, 0.3]),
        bool(rng.random() < 0.5),
        equalities=equalities,
    )
