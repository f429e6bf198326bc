"""How the readers' kernels, the files named `*_kernel.py`, are compiled and cached."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit

from facetlp.solver.jit import DIGEST, cached, digest_of

_HERE = Path(__file__)
_SOURCES = (_HERE, _HERE.with_name("infinity.py"), *sorted(_HERE.parent.glob("*_kernel.py")))
# The solver's digest covers its `inner` and `inlined`, which these kernels are built with.
_DIGEST = DIGEST + digest_of(_SOURCES)

# An unsigned index is spared the test for a negative one.
as_unsigned: Any = np.uint64


def scanner(function: Callable[..., Any]) -> Any:
    """A function that Python calls."""
    return cached(njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function), _DIGEST)
