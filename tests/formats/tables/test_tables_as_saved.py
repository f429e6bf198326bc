"""A CSV table reads the same however it was saved, and a damaged one gives a clear error."""

import contextlib
import gzip
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from facetlp.errors import InputError, LimitError
from facetlp.formats.text import decode
from facetlp.settings import Limits
from facetlp.sweeps.scenarios import load_scenarios
from tests.formats.tables.spreadsheets import (
    Saved,
    amounts,
    damaged,
    jobs_of,
    planned,
    ways_to_save,
    workbook,
)

NAMES = ["007", "Côte d’Azur", 'the "dry", year; 2', "1.234", "01.02.2024"]
MAPPING = [
    ["Column", "KIND", "name", "variable", "factor"],
    ["price, €", "cost", "Corn", "", -1000.0],
    ["need", "Rhs", "protein", "", ""],
]


def tables(layout, numbers):
    rows = [[name, *pair] for name, pair in zip(NAMES, numbers, strict=False)]
    if layout == "wide":
        return [["Scenario", "Cost:Corn", "rhs:protein"], *rows], None
    if layout == "mapped":
        return [["scenario", "price, €", "need"], *rows], MAPPING
    costs = [[name, "COST", "Corn", cost] for name, cost, _ in rows]
    needs = [[name, "rhs", "protein", need] for name, _, need in rows]
    return [["scenario", "Kind", "name", "value"], *costs, *needs], None


@pytest.mark.parametrize("layout", ["wide", "long", "mapped"])
@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    ways_to_save(), ways_to_save(), st.lists(st.tuples(amounts, amounts), min_size=1, max_size=5)
)
def test_every_way_to_save_gives_the_same_scenarios(layout, saved, other, numbers):
    table, mapping = tables(layout, numbers)
    jobs = jobs_of(saved.write(table), mapping and other.write(mapping))
    assert [job.name for job in jobs] == NAMES[: len(numbers)]
    assert [(job["c"][0], job["row_lower"][0]) for job in jobs] == [
        (cost * (-1000 if mapping else 1), need) for cost, need in numbers
    ]
    assert not any(job.notes for job in jobs)


@pytest.mark.parametrize("layout", ["wide", "long", "mapped"])
def test_a_workbook_gives_what_its_csv_does(layout):
    table, mapping = tables(layout, [(1.25, -1234.5), (1000, 0)])
    titled = [["Plan"], [], *(["", *row] for row in table)]
    from_csv = jobs_of(Saved().write(table), mapping and Saved().write(mapping))
    assert jobs_of(workbook(a=titled), mapping and workbook(b=mapping)) == from_csv


def test_a_cyrillic_code_page_is_recognised_late_in_a_file():
    model = '{"c": [1], "variable_names": ["x"]}'
    table = "scenario;cost:x\n" + "plain;1,5\n" * 3000 + "засуха весной;2,5\n"
    sweep, chunks = planned(table.encode("cp1251"), model=model)
    _, labels = load_scenarios(chunks[-1], sweep, 0, chunks[-1].count)
    assert labels.names[-1] == "засуха весной"
    assert "Windows-1251" in labels.warnings[0][0]


@pytest.mark.parametrize(
    ("rows", "cost"),
    [
        ("a;1,234;x\nb;2,5;x", 1.234),
        ("a;1,234;x\nb;2.5;x", 1234),
        ("a;1.234;x\nb;2,5;x", 1234),
        ("a;1.234;x\nb;1,234,567;x", 1.234),
        ("a;1.234;2.5\n" + "b;7;2.5\n" * 400 + "c;2,5;2.5", 1234),
    ],
)
def test_the_whole_tables_numbers_decide_the_style(rows, cost):
    assert jobs_of(f"scenario;cost:Corn;note:n\n{rows}")[0]["c"][0] == cost


@pytest.mark.parametrize(
    "table",
    [
        "scenario;cost:Corn;note:n\na;1,234;2.5\nb;7;x",
        "scenario\tcost:Corn\na\t1.234\nb\t7",
        'scenario,cost:Corn\na,"1,234"\nb,7',
        "scenario;cost:Corn\na;1,234\nb;7\nc;2,5\nd;2.5",
    ],
)
def test_an_ambiguous_number_is_an_error_with_the_fix(table):
    doubtful, clear, *_ = jobs_of(table)
    assert doubtful.error.startswith("s.csv, line 2: cost:Corn: ")
    assert "write 1234 or 1" in doubtful.error
    assert clear["c"][0] == 7


def test_between_commas_a_point_is_a_decimal_point():
    assert jobs_of("scenario,cost:Corn\na,1.234")[0]["c"][0] == 1.234


def test_a_single_column_may_have_decimal_commas():
    assert [job["c"][0] for job in jobs_of("cost:Corn\n1,5\n2\n")] == [1.5, 2]


def test_a_quote_that_is_never_closed_swallows_no_rows():
    jobs = jobs_of('scenario,cost:Corn\n"a,1\nb,2\n"c",3\n"d" ,4\n')
    assert [(job.name, job["c"][0]) for job in jobs] == [('"a', 1), ("b", 2), ("c", 3), ("d", 4)]


@pytest.mark.parametrize("stray", ['"big" one', '"big', '5" pipe'])
def test_a_stray_quote_does_not_split_a_row_with_a_line_break_in_a_cell(stray):
    for row in (f'"a\nb",{stray},1', f'{stray},"a\nb",1'):
        jobs = jobs_of(f"scenario,note:n,cost:Corn\n{row}\nc,,2\n")
        assert [job["c"][0] for job in jobs] == [1, 2]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", ["MAXцена", '{"c":[1]}', "cost:é\n1", "min x\nx≥1", "1,2\n" * 99])
def test_the_shortest_files_of_utf16_need_no_mark(text, encoding):
    assert decode(text.encode(encoding), "t.csv").text == text


def test_line_breaks_in_cells_survive_every_boundary_of_a_large_file():
    note = "first line\r\n" + "é" * 300 + '\r\n"last", 1'
    rows = [["scenario", "note:n", "cost:Corn"], *([f"s{i}", note, i] for i in range(4000))]
    sweep, chunks = planned(Saved(line_end="\r\n").write([*rows, ["bad", "", "x"]]))
    loaded = [load_scenarios(chunk, sweep, 0, chunk.count)[1] for chunk in chunks]
    notes = [each for labels in loaded for each in labels.notes["n"]]
    assert notes == [note.replace("\r", "")] * 4000 + [""]
    assert [e[0] for labels in loaded for e in labels.errors.values()] == ["s.csv, line 12002"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(b"cost:Corn\n1\n")[:-6], "gzip file is damaged"),
        (("scenario\n" + "ééé\n" * 3000).encode() + b"\xe9\n", "line 3002: the text is damaged"),
        ("scenario\na\n".encode("utf-16")[:-1], "line 2: the text is damaged"),
        (b"scenario\na\nb\0\n", "line 3: this is binary data"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it as plain .xlsx"),
    ],
    ids=range(5),
)
def test_a_file_that_is_not_whole_text_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        planned(data)


def test_packed_and_endless_files_stop_at_the_limits():
    with pytest.raises(LimitError, match="MAX_UNPACKED_BYTES"):
        planned(gzip.compress(b"scenario\n" + b"\n" * 10**5), limits=Limits(max_unpacked_bytes=999))
    with pytest.raises(LimitError, match="MAX_PROBLEM_BYTES"):
        planned(b"scenario\n" + b"a" * 10**5, limits=Limits(max_problem_bytes=999))


@pytest.mark.parametrize("layout", ["wide", "long", "mapped"])
@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.data())
def test_damage_gives_an_input_error_or_sound_problems(layout, data):
    files = [rows and Saved().write(rows) for rows in tables(layout, [(1.5, 2), (3, -4), (5, 6)])]
    hit = data.draw(st.integers(0, 1)) if files[1] else 0
    files[hit] = data.draw(damaged(files[hit]))
    with contextlib.suppress(InputError):
        for job in jobs_of(*files):
            assert (
                job.error.startswith("s.csv, line ") if job.error else "nan" not in str(job.numbers)
            )


def test_planning_a_sweep_loads_no_compiler():
    script = (
        "import sys, facetlp.sweeps.plan, facetlp.sweeps.scenarios, "
        "facetlp.sweeps.template; sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_absurdly_wide_rows_are_refused():
    for row in (b"," * 2**21 + b"a", b"a" * 2**25):
        with pytest.raises(LimitError, match="use the long layout"):
            planned(gzip.compress(b"scenario\n" + row, 1))


def test_a_second_table_below_does_not_hide_the_first():
    jobs = jobs_of("scenario,cost:Corn\na,1\n\nscenario,cost:Corn,cost:Soy\nb,1,2")
    assert [(job.name, bool(job.error)) for job in jobs] == [
        ("a", False),
        ("scenario", True),
        ("b", True),
    ]
