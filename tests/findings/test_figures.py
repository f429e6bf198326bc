"""Grouping plans and binning values, where round-off could mislead."""

import numpy as np
import pytest

from facetlp.findings.plans import Fingerprints
from facetlp.findings.spread import distribution, relation
from facetlp.findings.tally import without_noise


def grouped(plans):
    x = without_noise(np.array(plans, np.float64))
    prints = Fingerprints(len(x), x.shape[1], 0)
    prints.add(np.arange(len(x)), x.T.copy(), np.zeros(x.T.shape, bool))
    return [
        [np.flatnonzero(one.group_of == group).tolist() for group in range(len(one))]
        for one in (prints.plans(), prints.mixes())
    ]


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
@pytest.mark.parametrize("variables", [3, 3_000])
def test_round_off_parts_no_plan_and_a_small_change_does(scale, variables):
    random = np.random.default_rng(1)
    plans = np.tile(random.uniform(0.01, 10, variables) * scale, (4, 1))
    plans[:, 0] = 0
    plans[1, 1] *= 1 + 1e-7
    plans[2] *= 1 + 1e-7
    plans[3, 0] = 1e-6 * scale
    copies = np.tile(plans, (5, 1))
    copies *= 1 + random.normal(0, 1e-13, copies.shape)
    copies[:, 0] += random.normal(0, 1e-17 * scale, len(copies))
    same, mixes = grouped(copies)
    assert same == [list(range(first, 20, 4)) for first in range(4)]
    assert [len(jobs) for jobs in mixes] == [15, 5]


def test_values_on_either_side_of_a_rounding_edge_are_one_plan():
    edge = 0.1234565
    assert grouped([[np.nextafter(edge, 0)], [np.nextafter(edge, 1)]])[0] == [[0, 1]]


def test_signs_swaps_and_nothing_are_different_plans():
    plans, mixes = grouped([[1, 2], [2, 1], [-1, 2], [0, 0], [0, 1e-17], [2, 4]])
    assert plans == [[3, 4], [0], [1], [2], [5]]
    assert mixes == [[0, 1, 2, 5], [3, 4]]


@pytest.mark.parametrize("values", [[5.0], [0.0, 0.0], [0.3, 0.1 + 0.2]])
def test_an_objective_that_differs_by_round_off_is_constant(values):
    spread = distribution(np.array(values))
    assert spread.constant and spread.bars == [len(values)]


@pytest.mark.parametrize(("low", "high"), [(0, 1), (-3e-9, 7e-9), (1e12, 1e12 + 1e4), (-9e99, 0)])
def test_the_bars_hold_every_value(low, high):
    spread = distribution(np.linspace(low, high, 500))
    assert spread.edges[0] <= low and high <= spread.edges[-1]
    assert sum(spread.bars) == 500 and 8 <= len(spread.bars) <= 26 and min(spread.bars) > 0


def test_inputs_that_are_no_finite_number_are_counted_and_left_out():
    inputs = np.array([1, np.inf, np.nan, 2, 2, 3])
    objective = np.array([5, 6, 7, 8, np.nan, np.nan])
    found = relation("x", inputs, objective, finished=np.arange(6) < 5)
    assert (found.points, found.left_out, found.correlation) == ([(1, 5, 0), (2, 8, 3)], 2, None)
    assert [(band.start, band.count, band.unsolved) for band in found.bands] == [
        (1, 1, 0),
        (2, 2, 1),
    ]


def test_plans_that_meet_in_one_projection_are_still_told_apart():
    prints = Fingerprints(6, 1, 0)
    prints.add(np.arange(6), np.ones((1, 6)), np.zeros((1, 6), bool))
    prints._projections[:] = [0, 0, 0, 0, 0, 1], [5, 7, 5, 7, 7, 7]
    assert prints.plans().group_of.tolist() == [1, 0, 1, 0, 0, 2]
