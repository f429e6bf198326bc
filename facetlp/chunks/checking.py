"""Building a sweep's scenarios without solving them, so that a preview knows which are invalid."""

import time
from collections.abc import Iterable

import msgspec

from facetlp.chunks.loading import load_pack
from facetlp.schema.stored import Chunk
from facetlp.schema.sweep import Sweep
from facetlp.settings import Limits
from facetlp.sweeps.preview import Preview

CPU_SECONDS = 3.0  # after these the preview says how far it came

_MOST_ERRORS = 10


def with_check(
    preview: Preview,
    sweep: Sweep,
    chunks: Iterable[Chunk],
    limits: Limits,
    seconds: float = CPU_SECONDS,
) -> Preview:
    deadline, checked, invalid = time.thread_time() + seconds, 0, 0
    errors: dict[str, None] = {}
    for chunk, span in ((each, span) for each in chunks for span in each.spans()):
        _, labels = load_pack(chunk, sweep, *span, limits, compiled=False)
        checked, invalid = checked + len(labels.names), invalid + len(labels.errors)
        for _job, (place, cause) in sorted(labels.errors.items())[: _MOST_ERRORS - len(errors)]:
            errors[f"{place}: {cause}" if place else cause] = None
        if time.thread_time() > deadline:
            break
    return msgspec.structs.replace(preview, checked=checked, invalid=invalid, errors=list(errors))
