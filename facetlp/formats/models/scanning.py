"""Reads MPS and LP files as programs write them, through the compiled scanners.

Only a file that is plainly right is taken, and it gives the careful reader's problem, bit for bit.
Any other is left to that reader, so that there is one source of errors and warnings.
"""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from facetlp.errors import InputError
from facetlp.formats.models.files_kernel import Texts, scan_files
from facetlp.formats.models.labelling import Labeller
from facetlp.formats.models.lp import kernel as lp_kernel
from facetlp.formats.models.lp import writers
from facetlp.formats.models.lp.names import misspelling_warnings
from facetlp.formats.models.lp.syntax import RESERVED
from facetlp.formats.models.mps import kernel as mps_kernel
from facetlp.formats.models.mps.cards import sections
from facetlp.formats.models.mps.reader import declared_sense, with_heading
from facetlp.formats.models.scanned_packs import blank_pack, spliced, trimmed
from facetlp.formats.sniffing import HEAD, Format, sniff
from facetlp.schema.stored import Layout
from facetlp.settings import Limits
from facetlp.solver.arrays import offsets
from facetlp.solver.pack import Pack, pack_problems
from facetlp.solver.problem import Problem, empty_problem

_MPS_HEAD = re.compile(
    rb"(?:(?:\*[\t -~]*+|NAME(?:[\t ][\t -~]*+)?|OBJSENSE\s++M(?:AX|IN)|)[\t ]*+\r?\n)*+(?=ROWS\s)"
)
_MPS_NAME = re.compile(rb"^NAME[\t ]++[\w.-]++", re.MULTILINE)
_LP_COMMENT = re.compile(rb"\\[\t -~]*+")
_LP_NAME = r"[A-Za-z_][\w.]*+(?:\(\w++(?:,\w++)*+\)|\[\w++(?:,\w++)*+\])?\w*+"
_LP_NAMES = re.compile(rf"{_LP_NAME}(?: {_LP_NAME})*+")
_ONLY_UPPER = re.compile(rb"\n[ \t]*+[A-Za-z_]\S*+[ \t]++<=")
_LIKE_AN_EXPONENT = re.compile(r" e[0-9]++ ")
_COMMA, _SEMICOLON, _BAR, _DOLLAR, _APOSTROPHE = b",;|$'"  # found far sooner than a string is
_LONGEST_HEAD = 2**11  # characters; in a longer heading, dropping the name may change what is seen


class _Plain(NamedTuple):
    """A file as its scanner takes it. One that is left to the careful reader has no pieces."""

    pieces: tuple[bytes | memoryview, ...] = ()
    heading: bytes | None = None  # what stands above ROWS, or None in an LP file


def read_plain(data: bytes, kind: Format, limits: Limits) -> Problem | None:
    file = _plain(data, kind)
    pack, (names,) = _scanned([file], limits)
    if (layout := _layout(names, file.heading is None)) is None:
        return None
    problem = replace(pack.problem(0), variable_names=layout.variables, row_names=layout.rows)
    return problem if file.heading is None else _headed(problem, file.heading)


def pack_files(
    files: Sequence[tuple[bytes, str]],
    read_with_care: Callable[[int], Problem],
    labeller: Labeller,
    limits: Limits,
) -> Pack:
    """Read files, each given with its name. A batch's mostly share their headings and names."""
    plain = [_plain(data, _kind_of(data, name, limits)) for data, name in files]
    pack, names = _scanned(plain, limits)

    @functools.cache
    def position(names: bytes, is_lp: bool) -> int | None:
        layout = _layout(names, is_lp)
        return None if layout is None else labeller.position(layout)

    @functools.cache
    def effect(heading: bytes, c0: float) -> Problem:
        """Show what a heading does to a problem with this constant and one cost of 1."""
        return _headed(replace(empty_problem(), c=np.ones(1), c0=c0), heading)

    others = []
    for job, (_, heading) in enumerate(plain):
        if (layout := position(names[job], heading is None)) is None:
            others.append(job)
            continue
        labeller.labels.layout_of[job] = layout
        if heading is not None:
            heading = _MPS_NAME.sub(b"NAME", heading) if len(heading) < _LONGEST_HEAD else heading
            headed = effect(heading, float(pack.c0[job]))
            pack.c0[job], pack.maximize[job] = headed.c0, headed.maximize
            if headed.c[0] < 0:
                costs = pack.problem(job).c
                np.subtract(0.0, costs, out=costs)
            if headed.warnings:
                labeller.labels.warnings[job] = list(headed.warnings)
    if not others:
        return pack
    problems = [labeller.read(job, functools.partial(read_with_care, job)) for job in others]
    if len(others) == len(files):
        return pack_problems(problems)
    return spliced(pack, np.array(others), pack_problems(problems))


def _kind_of(data: bytes, name: str, limits: Limits) -> Format | None:
    """Choose a small file's scanner. Only small files gain by being scanned together."""
    if not 0 < len(data) <= min(HEAD, limits.max_problem_bytes):
        return None
    # What a scanner takes would be sniffed as its format, unless a comment is like a table's row.
    if name.endswith(".mps"):
        return "mps"
    if name.endswith(".lp") and not (_COMMA in data or _SEMICOLON in data or _BAR in data):
        return "lp"
    try:
        return sniff(data, name)
    except InputError:
        return None


def _plain(data: bytes, kind: Format | None) -> _Plain:
    if kind == "mps" and (head := _MPS_HEAD.match(data)):
        if head[0].count(b"OBJSENSE") <= 1 and _DOLLAR not in data and not _has_markers(data):
            body = memoryview(data)[head.end() :]
            return _Plain((mps_kernel.KEYWORDS, b"\n", body, b"\n"), head[0])
    elif kind == "lp":
        # Most files have comments only at the top, and the pattern need not search the rest.
        end = data.find(b"\n", data.rfind(b"\\") + 1) + 1 or len(data)
        top, rest = data[:end], memoryview(data)[end:]
        if b"constant term" not in top and not (
            _is_by_or_tools(data, top) and _ONLY_UPPER.search(data)
        ):
            return _Plain((lp_kernel.KEYWORDS, b"\n", _LP_COMMENT.sub(b"", top), rest, b"\n"))
    return _Plain()


def _has_markers(data: bytes) -> bool:
    return _APOSTROPHE in data and b"MARKER'" in data


def _scanned(files: list[_Plain], limits: Limits) -> tuple[Pack, list[bytes]]:
    """Return the pack, and each job's names as `scan_files` writes them."""
    letters = np.frombuffer(b"".join([piece for file in files for piece in file.pieces]), np.uint8)
    texts = Texts(letters, offsets([sum(map(len, file.pieces)) for file in files]))
    names = Texts(np.empty(2 * len(letters), np.uint8), np.zeros(len(files) + 1, np.int64))
    room = min(len(letters) // 2, len(files) * limits.max_nonzeros) + len(files)
    pack, is_lp = blank_pack(len(files), room), np.array([file.heading is None for file in files])
    indptr, values = scan_files(texts, is_lp.astype(np.bool_), limits.max_nonzeros, pack, names)
    at = names.at.tolist()
    written = names.letters[: at[-1]].tobytes()
    return trimmed(pack, indptr, values, values), [written[a:b] for a, b in pairwise(at)]


def _headed(problem: Problem, heading: bytes) -> Problem:
    head = heading.decode().replace("\r", "")
    parts = sections(head)
    return with_heading(problem, parts, head, declared_sense(parts, head))


def _layout(names: bytes, is_lp: bool) -> Layout | None:
    """Return a scanned file's names, or None if it was not taken or a name may earn a remark."""
    if not names:
        return None
    variables, rows, uses = names.decode().split("\n")
    columns = tuple(variables.split())
    labels = _plain_labels(variables, rows) if is_lp else tuple(rows.split())
    if labels is None or (
        is_lp
        and "1" in uses
        and misspelling_warnings(dict(zip(columns, map(int, uses), strict=True)))
    ):
        return None
    return Layout(columns, labels[1:] or None)


def _is_by_or_tools(data: bytes, comments: bytes) -> bool:
    if (
        data.find(b"Obj:", 0, writers.HEAD) < 0
        and b"mpmodel" not in comments[: writers.HEAD].lower()
    ):
        return False  # this spares most files the search for every writer's signature
    head = data[: writers.HEAD].decode("latin-1")
    writer = writers.writer_of(head)
    return writer == writers.OR_TOOLS or (not writer and writers.resembles_or_tools(head))


def _plain_labels(variables: str, rows: str) -> tuple[str, ...] | None:
    """Return the rows' labels without their colons, unless a name may earn a remark."""
    labels, lowered = tuple(word[:-1] for word in rows.split()), variables.lower()
    distinct = set(names := lowered.split())
    if (
        len(distinct) < len(names)  # names that differ by case alone earn a warning
        or not RESERVED.isdisjoint(distinct.union(map(str.lower, labels)))
        or _LIKE_AN_EXPONENT.search(f" {lowered} ")
        or not _LP_NAMES.fullmatch(" ".join([lowered, *labels]))
    ):
        return None
    return labels
