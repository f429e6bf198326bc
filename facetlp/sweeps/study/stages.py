"""What planning must know of `[carry]`, `[then]` and `[ranges]`, without loading the solver."""

import math

import numpy as np

from facetlp.schema.study import Study
from facetlp.schema.sweep import Sweep
from facetlp.sweeps.study.building import draft_of
from facetlp.sweeps.study.inputs import Scenarios
from facetlp.sweeps.study.linear import check_linear
from facetlp.sweeps.study.sections import StudyFile

_MOST_LINKS = 50_000  # in one pack, whose names the pages make at once while it waits
# Ranges follow each other in groups, if there are so many. A group has about this many numbers.
_LEAST_GROUP, _MOST_GROUP, _GROUP_NUMBERS = 32, 320, 1_000_000
_TRIED = 16  # scenarios among which one that can be built is sought


def check_stages(file: StudyFile, sweep: Sweep) -> None:
    study = sweep.study
    assert study is not None
    if study.carry and study.table is None:
        raise file["carry"].error("a chain runs along a table's rows; send one as the scenarios")
    if study.carry and study.sample and study.sample.resample:
        raise file["carry"].error("a chain takes the table's rows in order, so it cannot resample")
    if study.then and study.ranges:
        cause = "[then] picks one plan and [ranges] looks at them all; use a study for each"
        raise file["then"].error(cause)
    if study.then:
        tried = Scenarios(sweep, np.arange(min(_TRIED, sweep.count)))
        draft_of(tried)
        if sound := [job for job in range(tried.size) if job not in tried.errors]:
            pair = Scenarios(sweep, np.array([sound[0], sound[-1]]))
            with file["then"].at("max" if study.then.maximize else "min"):
                check_linear(pair, draft_of(pair).pack())


def group_of(sweep: Sweep, job: int) -> range | None:
    """Return the jobs whose ranges are sought together with this one's, if any are."""
    assert sweep.study is not None
    each = sweep.study.shape[4]
    if each < _LEAST_GROUP:
        return None
    most = min(max(_GROUP_NUMBERS // sum(sweep.base.shape), _LEAST_GROUP), _MOST_GROUP)
    size, side = 2 * math.ceil(each / math.ceil(each / most) / 2), job % each
    first = job - side % size
    return range(first, min(first + size, job - side + each))


def past_group(sweep: Sweep, cut: int) -> int:
    """Move a cut to the end of the group that it would part, as both parts would solve it all."""
    group = group_of(sweep, cut - 1)
    return group.stop if group else cut


def next_cut(study: Study, first: int, size: int, most: int) -> int:
    """Say where a pack of about this size ends: between chains, unless that would pass `most`."""
    most = min(most, _MOST_LINKS) if study.carry else most
    rest = study.chain - first % study.chain
    if rest > most:
        return first + most
    return first + rest + max(min(size, most) - rest, 0) // study.chain * study.chain
