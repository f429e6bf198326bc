"""How the readers' kernels, the files named `*_kernel.py`, are compiled and cached."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit

from facetlp.solver.jit import cached, digest_of

_HERE = Path(__file__)
_DIGEST = digest_of([_HERE, *sorted(_HERE.parent.glob("*_kernel.py"))])

# Only scanners allocate. Counting references in the rest would cost more than their own work.
_INNER: Any = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inner = njit(error_model="numpy", **_INNER)
inlined = njit(error_model="numpy", forceinline=True, **_INNER)

# This cast keeps numba from compiling a function again for each constant that it is given.
as_int: Any = np.int64
# An unsigned index is spared the test for a negative one.
as_unsigned: Any = np.uint64


def scanner(function: Callable[..., Any]) -> Any:
    """A function that Python calls."""
    return cached(njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function), _DIGEST)
