"""Where the scenarios of a sweep start from."""

import math
import time

from facetlp.solver.options import Options, StopCheck, Stopped, never
from facetlp.solver.problem import Problem
from facetlp.solver.progress import Start
from facetlp.solver.steps import solved_start


def start_for(base: Problem, options: Options, stop: StopCheck = never) -> Start | None:
    """The base model's solved basis, if these options can use one and it is found in time.

    It depends on the base alone, so every process finds the same one and answers repeat.
    """
    if (options.method, options.hyperplanes) != ("exact", "needed"):
        return None
    deadline = time.monotonic() + (options.time_limit or math.inf)
    try:
        return solved_start(base, lambda: stop() or time.monotonic() > deadline)
    except Stopped:
        if stop():
            raise
        return None
