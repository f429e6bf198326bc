"""Reads JSONL into a pack. The compiled scanner takes plain lines, the careful reader the rest."""

import functools

import msgspec
import numpy as np

from facetlp.errors import InputError
from facetlp.formats.infinity import HUGE
from facetlp.formats.models.json.arrays import DENSE_CELLS
from facetlp.formats.models.json.kernel import Rules, count_commas, scan, scan_list
from facetlp.formats.models.json.line import name_in, read_line
from facetlp.formats.models.json.reader import job_name, names
from facetlp.formats.models.json.streams import Lines
from facetlp.formats.models.labelling import Labeller
from facetlp.formats.models.scanned_packs import blank_pack, spliced, trimmed
from facetlp.schema.stored import Labels, Layout
from facetlp.settings import Limits
from facetlp.solver.arrays import Flags, Floats, Ints
from facetlp.solver.pack import Pack, pack_problems

# The scanner reserves room for the most numbers that the bytes could hold, so giants go around it.
_MOST_SCANNED = 2**25
_BAD_TEXT = (InputError, ValueError, RecursionError, msgspec.DecodeError)


def pack_lines(lines: Lines, limits: Limits) -> tuple[Pack, Labels]:
    labeller = Labeller(lines.default_names())
    if len(lines.data) > _MOST_SCANNED:
        return read_with_care(lines, np.arange(len(lines)), labeller, limits), labeller.labels
    pack, texts, read = scanned(lines, limits)
    _decode_layouts(lines, pack, texts, read, labeller)
    _decode_names(lines, texts, read, labeller.labels)
    if not read.all():
        jobs = np.flatnonzero(~read)
        labeller.labels.layout_of[jobs] = 0
        pack = spliced(pack, jobs, read_with_care(lines, jobs, labeller, limits))
    return pack, labeller.labels


def read_with_care(lines: Lines, jobs: Ints, labeller: Labeller, limits: Limits) -> Pack:
    problems = []
    for job in jobs.tolist():
        problems.append(labeller.read(job, functools.partial(read_line, lines, job, limits)))
        if name := name_in(lines.text(job)):
            labeller.labels.names[job] = name
    return pack_problems(problems)


def scanned(lines: Lines, limits: Limits) -> tuple[Pack, Ints, Flags]:
    """Return the pack, where each job's names are in the text, and which jobs were read."""
    jobs = len(lines)
    data = np.frombuffer(lines.data, np.uint8)
    # A comma stands between any two numbers of a line.
    room = count_commas(data) + 2 * jobs + 2
    pack = blank_pack(jobs, room)
    texts, read = np.zeros((jobs, 3, 2), np.int64), np.zeros(jobs, np.bool_)
    rules = Rules(HUGE, DENSE_CELLS, limits.max_nonzeros)
    used = scan(data, lines.starts, rules, np.empty(room), pack, texts, read)
    return trimmed(pack, *used), texts, read


def scanned_list(items: str) -> Floats | None:
    """Read JSON numbers with commas between them, or return None if they are not plain."""
    data = np.frombuffer(f"[{items}]\n".encode(errors="replace"), np.uint8)
    numbers = np.empty(count_commas(data) + 1)
    return numbers if scan_list(data, numbers) else None


def _decode_names(lines: Lines, texts: Ints, read: Flags, labels: Labels) -> None:
    jobs = np.flatnonzero(read & (texts[:, 0, 1] > 0))
    for job, (start, size) in zip(jobs.tolist(), texts[jobs, 0].tolist(), strict=True):
        try:
            name = job_name(msgspec.json.decode(lines.data[start : start + size]))
        except _BAD_TEXT:
            read[job] = False
        else:
            labels.names[job] = name or labels.names[job]


def _decode_layouts(lines: Lines, pack: Pack, texts: Ints, read: Flags, labeller: Labeller) -> None:
    @functools.cache
    def position(variables: bytes, rows: bytes, n: int, m: int) -> int:
        try:
            layout = Layout(
                names(msgspec.json.decode(variables or b"null"), "variable_names", n, "variable"),
                names(msgspec.json.decode(rows or b"null"), "row_names", m, "row"),
            )
        except _BAD_TEXT:
            return -1
        return labeller.position(layout)

    jobs = np.flatnonzero(read & texts[:, 1:, 1].any(axis=1))
    sizes = np.diff(pack.col_at)[jobs], np.diff(pack.row_at)[jobs]
    spans = np.column_stack((texts[jobs, 1:].reshape(-1, 4), *sizes)).tolist()
    data = lines.data
    found = np.array(
        [position(data[v : v + a], data[r : r + b], n, m) for v, a, r, b, n, m in spans]
    )
    read[jobs] = found >= 0
    labeller.labels.layout_of[jobs] = np.maximum(found, 0)
