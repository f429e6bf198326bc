"""Whatever the compiled MPS and LP scanners take, the careful readers read alike."""

import random
import re

import pytest

from facetlp.formats.models import read_model
from facetlp.formats.plain_models import read_plain
from facetlp.settings import Limits
from tests.formats.model_files import LIMITS, as_mps, bits, damaged, random_problem

MPS = """\
*SENSE:Maximize
NAME farm
ROWS
 L land
 N profit
 G feed
 E water
 E 17
COLUMNS
 oats profit 3 land 1.
 oats feed .25 17 -0
 rye profit -4e-1 land +1.5
 rye water 1
 hay feed 007 17 2
 peas land 1
RHS
 rhs land 10 feed 4
 rhs water 6 profit 2.5
RANGES
 land 3 water -2
 17 1
BOUNDS
 UP bnd oats 8
 LO bnd oats -1e30
 FX bnd rye 2
 FR bnd hay
 MI bnd peas
ENDATA
"""
LP = """\
\\* farm *\\
Maximize
 profit: 3 oats - 0.4 rye
  +1e2 hay(1,a) + peas[2] - 0 beans
Subject To
 land: oats + 1.5 rye + peas[2] <= 10
 feed:
  -.25 oats
  +7. hay(1,a)
  >= -0
 water: - rye - -2 corn = 6 \\ a remark
Bounds
 -inf <= oats <= 8
 rye = 2
 hay(1,a) free
 1 <= peas[2]
 peas[2] <= 1e30
 corn >= -3
End
"""
ODD_WORDS = """
e1 1e1 OATS inf -inf +inf nan 1e999 1e20 -1e20 1e30 1,5 3x x+y - + . -. * $ $a : a: st: end End
free bin gen int max to <= >= = < N L E UP BV PL RHS ROWS ENDATA 'MARKER' -2 0 é x/2 (a) a,b
oats,rye 0.00000000000000000000000 12345678901234567890123 1d2 1_0
"""
STRANGERS = [*ODD_WORDS.split(), "", "\n", "\n ", "\r", "\r\n", "\t", "\0", "\x0c", "\\"]


def agrees(data, kind, limits=LIMITS):
    """Whether the scanner took it. If it did, the careful reader must give the same."""
    quick = read_plain(data, kind, limits)
    if quick is not None:
        careful = read_model(data, "model", limits, kind)
        assert bits(quick) == bits(careful), data
        for field in ("name", "variable_names", "row_names", "warnings"):
            assert getattr(quick, field) == getattr(careful, field), data
    return quick is not None


def reworded(text, rng):
    """One or two words changed, moved or added, or a line doubled, moved or dropped."""
    if rng.random() < 0.25:
        lines = text.splitlines(keepends=True)
        line = rng.choice(lines) if rng.random() < 0.4 else lines.pop(rng.randrange(len(lines)))
        lines.insert(rng.randrange(len(lines)), line * (rng.random() < 0.7))
        return "".join(lines)
    pieces = re.split(r"(\s+)", text)
    if rng.random() < 0.25:
        old, new = rng.choice(pieces[::2]), rng.choice(STRANGERS)
        return "".join(new if piece == old else piece for piece in pieces)
    for _ in range(rng.choice((1, 1, 2))):
        at, new = rng.randrange(len(pieces)), rng.choice(rng.choice((STRANGERS, pieces)))
        pieces[at] = new if rng.random() < 0.7 else f"{pieces[at]} {new} "
    return "".join(pieces)


@pytest.mark.parametrize(("kind", "text"), [("mps", MPS), ("lp", LP)], ids=["mps", "lp"])
class TestEachScanner:
    @pytest.mark.parametrize("ending", ["\n", "\r\n"])
    def test_takes_a_plain_file(self, kind, text, ending):
        assert agrees(text.replace("\n", ending).encode(), kind)

    def test_takes_no_reworded_file_that_means_something_else(self, kind, text):
        rng = random.Random(0)
        assert 200 < sum(agrees(reworded(text, rng).encode(), kind) for _ in range(4000)) < 2000

    def test_takes_no_damaged_or_cut_file_that_means_something_else(self, kind, text):
        rng, data = random.Random(0), text.encode()
        assert sum(agrees(damaged(data, rng), kind) for _ in range(1000)) < 500
        assert not any(agrees(data[:size], kind) for size in range(len(data) - 1))

    def test_leaves_a_file_past_the_limit_to_the_careful_reader(self, kind, text):
        assert not agrees(text.encode(), kind, Limits(max_nonzeros=5))


def test_random_mps_models_read_alike():
    assert sum(agrees(as_mps(random_problem(seed)).encode(), "mps") for seed in range(100)) > 50
