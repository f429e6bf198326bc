"""What the cells of wide, long and mapped tables mean."""

import json
import re

import numpy as np
import pytest

from facetlp.chunks.loading import load_problem
from facetlp.errors import InputError, LimitError
from facetlp.settings import Limits
from facetlp.sweeps.plan import plan_sweep
from facetlp.sweeps.preview import describe_sweep
from facetlp.sweeps.scenarios import (
    load_scenarios,
    scenario_inputs,
    scenario_labels,
)
from tests.formats.tables.spreadsheets import BASE, INF, jobs_of, planned, upload

LONG = "scenario,kind,name,variable,value\n"
MAPPING = "column,kind,name,variable,factor\n"
(UNCHANGED,) = (job.numbers for job in jobs_of("scenario\nbase"))


@pytest.mark.parametrize(
    ("header", "cell", "changed"),
    [
        ("cost:Corn", "3", {"c": [3, 5]}),
        ("cost:Corn", "0", {"c": [0, 5]}),
        ("cost:Corn", "", {}),
        ("COST * : Soy", "1.5", {"c": [2, 7.5]}),
        ("cost*:Soy", " ", {}),
        ("lb:Soy", "-inf", {"lower": [0, -INF]}),
        ("ub:Corn", "inf", {"upper": [INF, INF]}),
        ("ub:Corn", "1e30", {"upper": [INF, INF]}),
        ("ub*:Soy", "2", {}),
        ("fix:Soy", "4", {"lower": [0, 4], "upper": [80, 4]}),
        ("rhs+:protein", "5", {"row_lower": [25, 100, 1, -INF]}),
        ("rhs:cap", "inf", {"row_upper": [INF, 100, 9, INF]}),
        ("rhs*:weight", "2", {"row_lower": [20, 200, 1, -INF], "row_upper": [INF, 200, 9, 70]}),
        ("min:cap", "3", {"row_lower": [20, 100, 1, 3]}),
        ("max:fibre", "8", {"row_upper": [INF, 100, 8, 70]}),
        ("coef*:protein | Soy", "2", {"A": [[0.1, 1], [1, 1], [0.02, 0], [1, 0]]}),
        ("coef:fibre|Soy", "7", {"A": [[0.1, 0.5], [1, 1], [0.02, 7], [1, 0]]}),
    ],
)
def test_each_kind_changes_its_number_alone_in_every_layout(header, cell, changed):
    kind, _, subject = header.partition(":")
    name, _, variable = subject.partition("|")
    wide = jobs_of(f"scenario,{header}\na,{cell}")
    long = jobs_of(f"{LONG}a,{kind},{name},{variable},{cell}")
    mapped = jobs_of(f"scenario,v\na,{cell}", f"{MAPPING}v,{kind},{name},{variable},")
    assert wide == long == mapped
    assert wide[0].numbers == UNCHANGED | changed


@pytest.mark.parametrize(
    ("header", "cell", "cause"),
    [
        ("cost:Corn", "abc", "'abc' is not a number"),
        ("cost:Corn", "NaN", "'NaN' is not a number"),
        ("cost:Corn", "null", "'null' is not a number"),
        ("cost:Corn", "#DIV/0!", "holds the error #DIV/0!"),
        ("cost:Corn", "=B1*2", "never calculated"),
        ("cost:Corn", "1e999", "too large"),
        ("cost:Corn", "inf", "the cost of Corn cannot be infinite"),
        ("cost*:Corn", "1e308", "the cost of Corn cannot be infinite"),
        ("coef:cap | Soy", "-inf", "cannot be infinite"),
        ("fix:Corn", "inf", "cannot be infinite"),
        ("rhs:weight", "inf", "cannot be infinite"),
        ("lb:Corn", "inf", "cannot be inf; -inf drops the bound"),
        ("rhs:cap", "-inf", "cannot be -inf; inf drops the bound"),
        ("ub*:Soy", "0", "undefined"),
        ("ub*:Soy", "-1", "cannot be -inf"),
        ("cost:Corn", "1,5", "has 3 cells and the header has 2"),
    ],
)
def test_a_bad_cell_spoils_only_its_own_scenario(header, cell, cause):
    before, bad, after = jobs_of(f"scenario,{header}\na,1\n\nb,{cell}\nc,1\n")
    assert bad.error.startswith("s.csv, line 4: ") and cause in bad.error
    assert bad.name == "b"
    assert before.numbers == after.numbers == jobs_of(f"scenario,{header}\na,1")[0].numbers


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("scenario,cost:Cron\na,1", "line 1: .*no variable 'Cron'; did you mean 'Corn'"),
        ("scenario,cots:Corn\na,1", "did you mean 'cost'"),
        ("scenario,cost Corn\na,1", "did you mean 'cost:Corn'"),
        ("scenario,cost:protein\na,1", "which is a row"),
        ("scenario,region\na,1", "write note:region"),
        ("scenario,rhs:fibre\na,1", "two-sided"),
        ("scenario,fix*:Corn\na,1", "not fixed"),
        ("scenario,coef:fibre\na,1", r"coef:ROW \| VARIABLE"),
        ("scenario,coef:fibre | Sooy\na,1", "did you mean 'Soy'"),
        ("scenario,cost:Corn,Cost: Corn\na,1,2", "repeated"),
        ("scenario,note:a,note:a\na,1,2", "repeated"),
        ("scenario,scenario\na,b", "repeated"),
        ("scenario,cost:Corn\n,\n", "no scenarios"),
        ("\n\n", "empty"),
        (LONG + "a,cost,Corn,,1\nb,cost,Cron,,1", "line 3: .*did you mean 'Corn'"),
        (LONG + "a,cost,Corn,,1\n,cost,Soy,,1", "line 3: the row names no scenario"),
        (LONG + "a,rhs,cap,Corn,1", "rhs takes one name"),
        ("scenario,kind,name,valeu\na,cost,Corn,1", "did you mean 'value'"),
    ],
)
def test_a_header_or_name_that_cannot_be_used_refuses_the_upload(table, message):
    with pytest.raises(InputError, match=message) as refusal:
        planned(table)
    assert refusal.value.file == "s.csv"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("prise,cost,Corn,,", "map.csv, line 2: s.csv has no column 'prise'; did you mean 'price'"),
        ("price,cost,Cron,,", "map.csv, line 2: .*did you mean 'Corn'"),
        ("price,cost,Corn,,x", "factor: 'x' is not a number"),
        ("price,cost,Corn,,1,5", "'5' stands under no header"),
        ("price,fix,Corn,,\nsite,lb,Corn,,", "line 3: lb:Corn is already driven by .*'price'"),
        ("n,cost,Corn,,", "s.csv, line 1: the header 'n' is repeated"),
        ("", "no rows"),
    ],
)
def test_a_mapping_that_cannot_be_used_refuses_the_upload(rows, message):
    with pytest.raises(InputError, match=message):
        planned("site,price,n,n\n1,2,3,4", MAPPING + rows)


def test_names_and_notes_stay_text():
    table = 'note:why,scenario,cost:Corn\n"dry, ""very""\nhot",007,1\n5" pipe,1e3,2\n,,3\n'
    jobs = jobs_of(table)
    assert [job.name for job in jobs] == ["007", "1e3", "line 5"]
    assert [job.notes["why"] for job in jobs] == ['dry, "very"\nhot', '5" pipe', ""]


def test_names_in_headers_are_literal():
    names = {"variable_names": ["x[1,2]", "a:b | c"], "row_names": ["r|1"]}
    model = json.dumps({"c": [1, 1], "A_ub": [[1, 1]], "b_ub": [1], **names})
    (job,) = jobs_of("cost:x[1,2];coef:r|1 | a:b | c\n3;4", model=model)
    assert (job["c"], job["A"]) == ([3, 1], [[1, 4]])


def test_two_columns_for_one_number_clash_only_where_both_are_filled():
    fixed, bounded, both = jobs_of("scenario,fix:Corn,ub:Corn\na,3,\nb,,4\nc,3,4")
    assert (fixed["upper"][0], bounded["upper"][0]) == (3, 4)
    assert "ub:Corn: the upper bound of Corn is already changed by fix:Corn" in both.error


def test_a_row_may_lack_its_last_notes_but_no_numbers():
    header = "scenario,cost:Corn,cost:Soy,note:n\n"
    noteless, short, padded, long = jobs_of(header + "a,1,2\nb,1\nc,1,2,x,,\nd,1,2,x,y")
    assert noteless["c"] == padded["c"] == [1, 2]
    assert "has 2 cells" in short.error and "has 5 cells" in long.error


def test_a_short_row_is_seen_with_a_single_column_of_numbers_too():
    (job,) = jobs_of("scenario,cost:Corn,note:n\na,7")
    assert (job["c"][0], job.notes) == (7, {"n": ""})
    assert "has 1 cell" in jobs_of("scenario,cost:Corn\na")[0].error


def test_a_short_row_and_a_long_row_do_not_cancel_out():
    assert all(job.error for job in jobs_of("scenario,cost:Corn,cost:Soy\na,1\nb,1,2,3"))


def test_the_row_labels_that_pandas_writes_are_kept():
    assert jobs_of(",cost:Corn\nwet,1")[0].name == "wet"
    assert jobs_of(",scenario,cost:Corn\n0,wet,1")[0].notes == {"column A": "0"}
    assert "under no header" in jobs_of("scenario,,cost:Corn\na,5,1")[0].error


def test_a_long_tables_scenarios_are_gathered_in_order_of_first_mention():
    table = (
        "value,Scenario,kind,name,note:n\n1,b,cost,Corn,x\n2,a,cost,Corn,\n,base,,,\n"
        "3, b ,cost,Soy,y\n4,twice,fix,Soy,\n5,twice,lb,Soy,\n6,lost,,,\n"
    )
    b, a, base, twice, lost = jobs_of(table)
    assert (b.name, b["c"], b.notes) == ("b", [1, 3], {"n": "x; y"})
    assert (a["c"], base.numbers) == ([2, 5], UNCHANGED)
    assert twice.error.startswith("s.csv, line 7: lb:Soy: ")
    assert "no kind or name" in lost.error


def test_a_shuffled_long_table_of_many_blocks_equals_the_wide_one():
    count = 12_000
    name = "a scenario with a name too long to be kept whole, number {}".format
    rows = [f'"{name(i)}",cost,Corn,,{i}' for i in range(count)]
    later = np.random.default_rng(0).permutation(count)
    rows += [f'"{name(i)}",rhs,cap,,{i}.5' for i in later]
    sweep, chunks = planned(LONG + "\n".join(rows))
    loaded = [load_scenarios(chunk, sweep, 0, chunk.count) for chunk in chunks]
    assert len(chunks) > 3
    assert [each for _, labels in loaded for each in labels.names] == [*map(name, range(count))]
    assert np.concatenate([pack.c[::2] for pack, _ in loaded]).tolist() == list(range(count))
    caps = np.concatenate([pack.row_upper[3::4] for pack, _ in loaded])
    assert caps.tolist() == [i + 0.5 for i in range(count)]


def test_a_mapped_column_drives_many_targets_and_the_rest_are_notes():
    mapping = MAPPING + "Price,cost,Corn,,\nprice,cost*,Soy,,-2\nprice,coef,cap,Soy,0.5"
    first, blank = jobs_of("site,note:a,price,x,x\n007,1.50,4,p,q\n8,,,,", mapping)
    assert (first.name, first["c"], first["A"][3]) == ("007", [4, -40], [1, 2])
    assert first.notes == {"site": "007", "a": "1.50", "x": "p", "x (2)": "q"}
    assert blank.numbers == UNCHANGED


@pytest.mark.parametrize(
    ("table", "more", "name"),
    [
        ("price,farm\n4,Hill", "", "line 2"),
        ("id,price,Scenario\n1,4,wet", "", "wet"),
        ("id,price,farm\n1,4,Hill", "farm,scenario,,,", "Hill"),
    ],
)
def test_a_mapped_tables_name_column(table, more, name):
    assert jobs_of(table, f"{MAPPING}price,cost,Corn,,\n{more}")[0].name == name


def _stored(problem):
    fields = ("c", "lower", "upper", "row_lower", "row_upper", "indptr", "indices", "values")
    return [getattr(problem, field).tobytes() for field in fields]


@pytest.mark.parametrize("delimiter", ",;")
def test_a_scenario_has_the_same_bits_whatever_its_neighbours(delimiter):
    """Alone, a tidy row is parsed in bulk. Beside the untidy ones, it is read cell by cell."""
    random = np.random.default_rng(1)
    cells = [
        repr(x) for x in (random.normal(size=40) * 10.0 ** random.integers(-30, 30, 40)).tolist()
    ]
    cells += ["-0", "-0.0", "7e77", "9e99", "", "9007199254740993", "1" * 30, "0." + "3" * 40]
    cells += ["4.9e-324", "2.2250738585072011e-308", "1e-400", "$5", "oops"]
    rows = [f"s,{cell},{cell if at % 3 else ''},{cell}" for at, cell in enumerate(cells)]
    table = "\n".join(["scenario,cost:Corn,coef:cap | Soy,ub:Soy", *rows])
    if delimiter == ";":
        table = table.replace(",", ";").replace(".", ",")
    sweep, (chunk,) = planned(table)
    together, labels = load_scenarios(chunk, sweep, 0, chunk.count)
    for job, cell in enumerate(cells):
        alone, own = load_scenarios(chunk, sweep, job, job + 1)
        assert own.errors.get(0) == labels.errors.get(job)
        if job in labels.errors:
            assert cell == "oops"
        else:
            assert _stored(alone.problem(0)) == _stored(together.problem(job))
            assert alone.c[0] == float(cell.strip("$") or 2)


def test_scenarios_share_the_bases_matrix_unless_they_change_it():
    sweep, (chunk,) = planned("cost:Corn,coef:cap | Soy\n1,\n2,5\n3,")
    pack, _ = load_scenarios(chunk, sweep, 0, 3)
    stored = len(sweep.base.values)
    assert pack.values_at.tolist() == [0, stored, 0] and len(pack.values) == 2 * stored
    assert len(pack.indices) == stored
    assert all(array.flags.c_contiguous and array.flags.writeable for array in pack)


@pytest.mark.parametrize(
    "table",
    ["scenario,cost:Corn\na,1\nb,x\nc,3", LONG + "a,cost,Corn,,1\nb,cost,Corn,,x\nc,cost,Corn,,3"],
)
def test_part_of_a_chunk_can_be_loaded(table):
    sweep, (chunk,) = planned(table)
    pack, labels = load_scenarios(chunk, sweep, 1, 3)
    assert labels.names == scenario_labels(chunk, sweep, 1, 3).names == ["b", "c"]
    assert (list(labels.errors), pack.c.tolist()) == ([0], [3, 5])
    assert load_scenarios(chunk, sweep, 2, 2)[0].size == 0
    problem = load_problem(chunk, sweep, 2, Limits())
    assert (problem.name, problem.variables, problem.c[0]) == ("c", ("Corn", "Soy"), 3)
    with pytest.raises(InputError, match="line 3: cost:Corn: 'x' is not a number"):
        load_problem(chunk, sweep, 1, Limits())


@pytest.mark.parametrize(
    "table",
    [
        "scenario,cost:Corn,cost*:Soy\na,7,\nb,,3\nc,x,",
        LONG + "a,cost,Corn,,7\nb,cost*,Soy,,3\nc,cost,Corn,,x",
    ],
)
def test_inputs_for_plotting_count_a_blank_as_no_change(table):
    sweep, (chunk,) = planned(table)
    inputs = scenario_inputs(chunk, sweep, 0, 3)
    assert {name: column.cells() for name, column in inputs.items()} == {
        "cost:Corn": [7, 2, None],
        "cost*:Soy": [1, 3, None],
    }


def test_chunks_start_small_and_shrink_with_the_models_size():
    table = "cost:x1\n" + "1\n" * 20_000
    counts = [chunk.count for chunk in planned(table, model='{"c": [1, 2]}')[1]]
    assert counts[0] < 300 and max(counts) == 8000 and sum(counts) == 20_000
    huge = json.dumps({"c": [1] * 100_000, "A_ub": [[1] * 100_000], "b_ub": [1]})
    assert [chunk.count for chunk in planned("cost:x1\n1\n2", model=huge)[1]] == [1, 1]


@pytest.mark.parametrize(
    "table", ["scenario\na\nb\nc", LONG + "a,,,,\nb,,,,\na,,,,\nc,,,,"], ids=["wide", "long"]
)
def test_the_limit_on_jobs_counts_scenarios(table):
    assert planned(table, limits=Limits(max_jobs=3))[0].count == 3
    with pytest.raises(LimitError, match="FACETLP_MAX_JOBS"):
        planned(table, limits=Limits(max_jobs=2))


def test_a_preview_explains_the_columns_and_shows_the_first_errors():
    table = "scenario;note:n;cost*:Corn;coef:cap | Soy\n" + "a;x;1,5;2\nb;y;oops;\n" * 20
    preview = describe_sweep(*plan_sweep(upload("m", BASE), upload("s", table), None, Limits()))
    assert (preview.layout, preview.scenarios, preview.decimal_mark) == ("wide", 40, ",")
    assert [column.meaning for column in preview.columns] == [
        "names the scenario",
        "goes to the results as the note n",
        "multiplies the cost of Corn",
        "sets the coefficient of Soy in cap",
    ]
    good, bad = preview.rows[:2]
    assert (len(preview.rows), good.cells, good.error) == (10, ["a", "x", "1,5", "2"], None)
    assert re.fullmatch(r"s.csv, line 3: cost\*:Corn: 'oops' is not a number", bad.error)
