"""Decides how much goes into each chunk of an upload.

Work is counted in bytes of a small JSON problem. It depends on the input alone, never on a clock
or on how the bytes arrived, so the same upload is always cut in the same places.
"""

from typing import TypeVar

import numpy as np

from facetlp.errors import InputError
from facetlp.formats.archives import Readable, UploadTooLarge
from facetlp.settings import Limits
from facetlp.solver.arrays import Ints
from facetlp.wording import over_limit

FULL_CHUNK = 4_000_000  # about a quarter of a second
# Chunks start small and double, so that work starts early and a small batch reaches every worker.
FIRST_CHUNK = FULL_CHUNK // 32
SMALLEST_JOB = 1_000
JSON_FILE = 5 * SMALLEST_JOB  # what a JSON problem costs more as a file than as a line

_Size = TypeVar("_Size", int, Ints)


def json_work(size: _Size) -> _Size:
    """Estimate a JSON problem's work. It outgrows the size, and 500 KB fill a chunk."""
    return np.maximum(SMALLEST_JOB, size + size * size // 2**16)


def file_work(size: int) -> int:
    """Estimate a model file's work. A program's file costs about what its JSON would."""
    return 4 * SMALLEST_JOB + size + size * size // 2**16


class Pacer:
    """Gives the next chunk's budget of work, and holds the upload to the limit on jobs."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.budget = FIRST_CHUNK
        self.jobs = 0

    def count(self, jobs: int) -> None:
        """Note that a chunk of this many jobs was cut."""
        self.jobs += jobs
        self.budget = min(2 * self.budget, FULL_CHUNK)
        if self.jobs > self.limits.max_jobs:
            raise self.refusal("max_jobs")

    def refusal(self, setting: str) -> UploadTooLarge:
        return UploadTooLarge(over_limit(self.limits, setting).cause, setting=setting)

    def check_not_empty(self) -> None:
        if not self.jobs:
            raise InputError("the upload holds no problems")


class CappedStream:
    """A request body, held to the limit on an upload's size."""

    def __init__(self, stream: Readable, pacer: Pacer) -> None:
        self._stream, self._pacer, self._room = stream, pacer, pacer.limits.max_upload_bytes

    def read(self, size: int, /) -> bytes:
        data = self._stream.read(size)
        self._room -= len(data)
        if self._room < 0:
            raise self._pacer.refusal("max_upload_bytes")
        return data
