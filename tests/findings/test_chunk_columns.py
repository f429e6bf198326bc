"""The quick reading of a table's columns gives what the workers' own reader gives."""

import numpy as np
import pytest

from facetlp.findings import chunk_columns
from facetlp.sweeps.scenarios import scenario_inputs, scenario_labels
from tests.formats.tables.spreadsheets import planned

PLAIN = ["3", "-0", "0.1", "1.234", "-2.5e-7", "0.30000000000000004", "9007199254740993", ""]
ODD = ["nan", "inf", "1e400", "$5", "5%", " 7 ", " ", "+.5", "1_0", '"2.5"', '"1,234"', "0x1", "x"]
ODD += ["1,2", '"4', "<NA>", "NA", "1e", "007", "5."]
NOTES = ["north", "", " a b ", '"x, y"', "Zürich", "NA", '"say ""no"""', '"a"b', ' "c"', '5" nail']
NOTES += ['"two\nlines"', '""']


def table_of(random, layout, delimiter, numbers, notes):
    def cell():
        return random.choice(numbers if random.random() < 0.15 else PLAIN)

    if layout == "long":
        changes = ["cost,Corn", "cost*,Soy"]
        rows = [f"s{at // 2},{changes[at % 2]},{cell()},{random.choice(notes)}" for at in range(6)]
        header = "scenario,kind,name,value,note:n"
    else:
        rows = [f"s{at},{cell()},{random.choice(notes)},{cell()}" for at in range(3)]
        header = "scenario,cost:Corn,note:n,cost*:Soy"
    text = "\n".join([header, *rows])
    return text if delimiter == "," else text.replace(",", ";").replace(".", ",")


def bits(inputs, names):
    return [np.nan_to_num(inputs[name].numbers, nan=-77).tobytes() for name in names]


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize("delimiter", ",;")
def test_any_cell_reads_as_it_did_for_the_solver(layout, delimiter):
    random = np.random.default_rng(0)
    for _ in range(150):
        sweep, chunks = planned(table_of(random, layout, delimiter, ODD, NOTES))
        for chunk in chunks:
            careful = scenario_inputs(chunk, sweep, 0, chunk.count)
            for names in ["cost:Corn"], list(careful):
                assert bits(chunk_columns.read_inputs(chunk, sweep, names), names) == bits(
                    careful, names
                )
            notes = scenario_labels(chunk, sweep, 0, chunk.count).notes["n"]
            assert chunk_columns.read_note(chunk, sweep, "n") == notes


@pytest.mark.parametrize("rows", ['"a",1.5,"x, y",\nb,,z,2', '"a";1,5;"x, y";\nb;;z;2'])
def test_plain_rows_need_no_other_reader(monkeypatch, rows):
    header = ["scenario", "cost:Corn", "note:n", "cost*:Soy"]
    sweep, (chunk,) = planned(f"{rows[3].join(header)}\n{rows}")
    monkeypatch.delattr(chunk_columns, "scenario_inputs")
    monkeypatch.delattr(chunk_columns, "scenario_labels")
    inputs = chunk_columns.read_inputs(chunk, sweep, ["cost:Corn", "cost*:Soy"])
    assert [column.cells() for column in inputs.values()] == [[1.5, 2], [1, 2]]
    assert chunk_columns.read_note(chunk, sweep, "n") == ["x, y", "z"]
