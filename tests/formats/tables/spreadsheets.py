"""Writing tables as people save them, and reading sweeps back whole."""

import csv
import gzip
import io
import zipfile
from dataclasses import dataclass

import openpyxl
from hypothesis import strategies as st

from facetlp.formats.upload import Upload
from facetlp.schema.sweep import Sweep
from facetlp.settings import Limits
from facetlp.store import blobs
from facetlp.sweeps.plan import plan_sweep
from facetlp.sweeps.scenarios import load_scenarios

INF = float("inf")

# Rows: protein ≥ 20, weight = 100, fibre between 1 and 9 (without Soy), cap ≤ 70.
BASE = """{"c": [2, 5], "variable_names": ["Corn", "Soy"], "bounds": [[0, 80], [1, null]],
"A": [[0.1, 0.5], [1, 1], [0.02, 0], [1, 0]], "row_names": ["protein", "weight", "fibre", "cap"],
"row_lower": [20, 100, 1, null], "row_upper": [null, 100, 9, 70]}"""

LIMITS = Limits()


@dataclass(frozen=True)
class Saved:
    """One way to save a CSV file."""

    encoding: str = "utf-8"
    line_end: str = "\n"
    delimiter: str = ","
    decimal: str = "."
    group: str = ""
    minus: str = "-"
    pad: str = ""
    quote_all: bool = False
    sep_line: bool = False
    title: bool = False
    empty_rows: bool = False
    empty_columns: bool = False
    gzipped: bool = False

    def number(self, value):
        if abs(value) == INF:
            return str(value).replace("-", self.minus)
        marks = {",": self.group, ".": self.decimal, "-": self.minus}
        return f"{value:,.2f}".translate(str.maketrans(marks))

    def write(self, rows):
        rows = [
            [f"{self.pad}{c if isinstance(c, str) else self.number(c)}{self.pad}" for c in row]
            for row in rows
        ]
        if self.empty_rows:
            rows = [each for row in rows for each in (row, [], [""] * len(row))]
        if self.title:
            rows = [["Plan for 2025, draft 3"], ["Saved by", "finance"], [], *rows]
        if self.empty_columns:
            rows = [["", *row[:1], "", *row[1:], "", ""] for row in rows]
        text = io.StringIO(f"sep={self.delimiter}{self.line_end}" * self.sep_line, newline="")
        text.seek(0, io.SEEK_END)
        quoting = csv.QUOTE_ALL if self.quote_all else csv.QUOTE_MINIMAL
        csv.writer(
            text, delimiter=self.delimiter, lineterminator=self.line_end, quoting=quoting
        ).writerows(rows)
        data = text.getvalue().encode(self.encoding)
        return gzip.compress(data) if self.gzipped else data


@st.composite
def ways_to_save(draw):
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    decimal = draw(st.sampled_from(".,"))
    fancy = encoding != "cp1252"
    groups = ["", ",."[decimal == ","], " ", "'", "’", "\u00a0", *["\u202f"] * fancy]
    return Saved(
        encoding,
        draw(st.sampled_from(["\n", "\r\n", "\r"])),
        draw(st.sampled_from(",;\t")),
        decimal,
        draw(st.sampled_from(groups)),
        draw(st.sampled_from(["-", "–", *["\u2212"] * fancy])),
        draw(st.sampled_from(["", " ", "\u00a0"])),
        *draw(st.tuples(*[st.booleans()] * 6)),
    )


amounts = st.integers(-300_000_000, 300_000_000).map(lambda cents: cents / 100)


@st.composite
def damaged(draw, data):
    """The bytes with a few of them changed, dropped or added, or cut short."""
    data = bytearray(data)
    litter = st.sampled_from([b'"', b",", b";", b"\n", b"|", b":", b"<", b"9999", b"\xff", b"-"])
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        span = draw(st.sampled_from([0, 1, 1, 2, 9, len(data)]))
        data[at : at + span] = draw(litter | st.binary(max_size=2))
    return bytes(data)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([str(cell) if cell in (INF, -INF) else cell for cell in row])
    target = io.BytesIO()
    book.save(target)
    return target.getvalue()


def edited(book, edit, part="xl/worksheets/sheet1.xml"):
    """The workbook with one part's bytes passed through `edit`."""
    target = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(book)) as old,
        zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if name == part else old.read(name))
    return target.getvalue()


def upload(name, data):
    if data is None:
        return None
    data = data.encode() if isinstance(data, str) else data
    return Upload.of_bytes(name + (".xlsx" if data.startswith(b"PK") else ".csv"), data)


def planned(table, mapping=None, model=BASE, limits=LIMITS):
    """The sweep, as it comes back from the database, and its chunks."""
    sweep, chunks = plan_sweep(
        upload("m", model), upload("s", table), upload("map", mapping), limits
    )
    return blobs.load(blobs.dump(sweep), Sweep), list(chunks)


@dataclass
class Job:
    name: str
    numbers: dict | None
    notes: dict
    error: str | None

    def __getitem__(self, key):
        assert self.error is None
        return self.numbers[key]


def jobs_of(*arguments, **options):
    sweep, chunks = planned(*arguments, **options)
    jobs = []
    for chunk in chunks:
        pack, labels = load_scenarios(chunk, sweep, 0, chunk.count)
        assert pack.size == len(labels.names) == chunk.count
        scanned, _ = load_scenarios(chunk, sweep, 0, chunk.count, compiled=True)
        assert [part.tobytes() for part in scanned] == [part.tobytes() for part in pack]
        for job, name in enumerate(labels.names):
            error = ": ".join(labels.errors[job]) if job in labels.errors else None
            notes = {note: cells[job] for note, cells in labels.notes.items()}
            assert not error or pack.problem(job).shape == (0, 0)
            jobs.append(Job(name, None if error else numbers_of(pack.problem(job)), notes, error))
    assert len(jobs) == sweep.count
    return jobs


def numbers_of(problem):
    vectors = ("c", "lower", "upper", "row_lower", "row_upper")
    return {
        **{name: getattr(problem, name).tolist() for name in vectors},
        "A": problem.matrix().toarray().tolist(),
        "c0": problem.c0,
        "maximize": problem.maximize,
    }
