"""Draws: their distributions by SciPy, their bits by a plain Philox, and pinned for ever."""

import hashlib

import numpy as np
import pytest
from scipy import special, stats

from facetlp.schema.study import Copula, Draw, Sampling
from facetlp.sweeps.study.distributions import read_copula
from facetlp.sweeps.study.sampling import (
    draw_inputs,
    draw_rows,
    exp,
    normal_probability,
    normal_quantile,
)

DRAWS = {
    "a": Draw(["a"], "normal", [10.0, 2.0]),
    "b": Draw(["b"], "uniform", [1.0, 3.0]),
    "c": Draw(["c"], "triangular", [0.0, 1.0, 4.0]),
    "d": Draw(["d"], "lognormal", [0.5, 0.25]),
}
ORACLES = [
    stats.norm(10, 2),
    stats.uniform(1, 2),
    stats.triang(0.25, 0, 4),
    stats.lognorm(0.25, scale=np.exp(0.5)),
]
MATRIX = [[1, 0.5, 0, -0.3], [0.5, 1, 0.2, 0], [0, 0.2, 1, 0], [-0.3, 0, 0, 1]]
PAIRS = [["a", "b", 0.5], ["c", "b", 0.2], ["a", "d", -0.3]]


def sampling(correlation=0, seed=7):
    return Sampling(10**9, seed, list(DRAWS.values()), read_copula(correlation, DRAWS))


def philox_share(seed, stream, number):
    """Philox 4×64 with ten rounds, as Salmon and others define it. Counters start at 1."""
    words, key, mask = [number // 4 + 1, 0, 0, 0], [seed, stream], 2**64 - 1
    for _ in range(10):
        first, second = 0xD2E7470EE14C6C93 * words[0], 0xCA5A826395121157 * words[2]
        words = [
            (second >> 64) ^ words[1] ^ key[0],
            second & mask,
            (first >> 64) ^ words[3] ^ key[1],
            first & mask,
        ]
        key = [(key[0] + 0x9E3779B97F4A7C15) & mask, (key[1] + 0xBB67AE8584CAA73B) & mask]
    return ((words[number % 4] >> 12) + 0.5) / 2**52


def test_a_draw_is_its_distributions_quantile_of_one_philox_word():
    numbers = [0, 1, 5, 999_999_998, 3, 5]
    drawn = draw_inputs(sampling(seed=2**63 + 5), np.array(numbers))
    for stream, oracle in enumerate(ORACLES):
        shares = [philox_share(2**63 + 5, stream, number) for number in numbers]
        assert drawn[stream] == pytest.approx(oracle.ppf(shares), rel=1e-14)


@pytest.mark.parametrize("mode", [20, 23, 30])
def test_a_triangle_need_not_start_at_zero(mode):
    draw = Draw(["a"], "triangular", [20.0, mode, 30.0])
    (drawn,) = draw_inputs(Sampling(50, 7, [draw], Copula()), np.arange(50))
    shares = [philox_share(7, 0, number) for number in range(50)]
    assert drawn == pytest.approx(stats.triang((mode - 20) / 10, 20, 10).ppf(shares), rel=1e-14)


def test_the_special_functions_agree_with_scipy():
    tails = 2.0 ** -np.linspace(2, 53, 2000)
    shares = np.concatenate([tails, np.linspace(0.001, 0.999, 2000), 1 - tails])
    assert normal_quantile(shares) == pytest.approx(special.ndtri(shares), rel=1e-14, abs=1e-16)
    values = np.linspace(-12, 12, 4001)
    assert normal_probability(values) == pytest.approx(special.ndtr(values), abs=1e-14)
    assert exp(50 * values) == pytest.approx(np.exp(50 * values), rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("correlation", "expected"),
    [(0, np.eye(4)), (0.6, 0.6 + 0.4 * np.eye(4)), (MATRIX, MATRIX), (PAIRS, MATRIX)]
    + [(rho, rho + (1 - rho) * np.eye(4)) for rho in (1, -1 / 3)],
)
def test_a_copula_correlates_the_normal_scores_and_keeps_the_distributions(correlation, expected):
    drawn = draw_inputs(sampling(correlation), np.arange(20_000))
    shares = [oracle.cdf(values) for oracle, values in zip(ORACLES, drawn, strict=True)]
    assert min(stats.kstest(each, "uniform").pvalue for each in shares) > 0.001
    assert np.corrcoef(special.ndtri(shares)) == pytest.approx(np.array(expected), abs=0.025)


@pytest.mark.parametrize("correlation", [0, 0.6, MATRIX])
def test_bits_do_not_depend_on_the_other_draws_in_the_pack(correlation):
    together = draw_inputs(sampling(correlation), np.arange(20_000))
    for numbers in ([0], [19_999], [3, 4, 5], [17_001, 2, 2, 9000]):
        assert (draw_inputs(sampling(correlation), np.array(numbers)) == together[:, numbers]).all()


@pytest.mark.parametrize(
    ("correlation", "digest"),
    [(0, "e676f9ee38e6935d"), (0.6, "05df6b9a4b245d49"), (MATRIX, "88fa50841116ea15")],
)
def test_draws_never_change(correlation, digest):
    """A stored study makes its inputs again whenever they are read, so these must hold for ever."""
    drawn = draw_inputs(sampling(correlation), np.arange(50_000))
    assert hashlib.sha256(drawn.astype("<f8").tobytes()).hexdigest()[:16] == digest


def test_resampled_rows_never_change():
    rows = draw_rows(Sampling(20, 7, [], Copula(), True), np.arange(20), 100)
    assert rows.tolist() == [int(100 * philox_share(7, 2**64 - 1, n)) for n in range(20)]
