import csv
import io
import json
import socket

import openpyxl
import pytest
from click.testing import CliRunner

import facetlp
from facetlp.cli import main
from tests.client.problems import FURNITURE_LP, FURNITURE_PROFIT, INFEASIBLE_LP, random_stack


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "models").mkdir()
    files = {
        "furniture.lp": FURNITURE_LP,
        "stuck.lp": INFEASIBLE_LP,
        "typo.lp": FURNITURE_LP.replace("<= 90", "<= <= 90"),
        "models/1.lp": FURNITURE_LP,
        "models/2.lp": INFEASIBLE_LP,
        "prices.csv": "scenario,cost:tables\ndear,100\nbase,\n",
        "misspelt.csv": "scenario,cost:tabels\ndear,100\n",
        "shops.csv": "shop,planks\nnorth,50\nsouth,20\n",
        "mapping.csv": "column,kind,name,variable,factor\nplanks,rhs,wood,,2\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.fixture
def served(service, monkeypatch):
    monkeypatch.setenv("FACETLP_URL", service.url)


@pytest.fixture(params=["solve", "submit --wait"])
def verb(request):
    """The two commands that take models and end with their outcome."""
    if request.param != "solve":
        request.getfixturevalue("served")
    return request.param


def run(command, code=0):
    outcome = CliRunner().invoke(main, command, catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return outcome


def objectives(data):
    return [
        float(row["objective"]) for row in csv.DictReader(io.StringIO(data.decode("utf-8-sig")))
    ]


def test_one_model_is_shown_in_full():
    lines = [line.split() for line in run("solve furniture.lp").stdout.splitlines()]
    assert lines[:2] == [["furniture.lp:", "optimal,", "verified"], ["objective", "1350"]]
    assert ["chairs", "20", "0"] in lines
    assert ["wood", "0", "11.25"] in lines


def test_many_models_get_a_line_each():
    outcome = run("solve models typo.lp", code=4)
    lines = outcome.stdout.splitlines()[1:]
    assert [line.split()[1] for line in lines] == ["optimal", "infeasible", "invalid"]
    assert "typo.lp, line 5" in lines[2]
    assert outcome.stderr == "1 optimal, 1 infeasible, 1 invalid\n"


def test_a_name_cannot_steer_the_terminal(folder):
    (folder / "p.json").write_text(json.dumps({"c": [1], "name": "a\x1b[2Jb"}))
    assert run("solve p.json").stdout.startswith("a\\x1b[2Jb: optimal")


@pytest.mark.parametrize(
    ("files", "code"), [("furniture.lp", 0), ("models", 3), ("stuck.lp typo.lp", 4), ("no.lp", 2)]
)
def test_the_exit_code_tells_the_outcome(verb, files, code):
    run(f"{verb} {files}", code)


def test_a_sweep_to_a_workbook(verb):
    run(f"{verb} furniture.lp --scenarios prices.csv -o out.xlsx --include values,duals")
    header, dear, base = openpyxl.load_workbook("out.xlsx")["Results"].values
    assert header[4:] == ("chairs", "tables", "dual:wood", "dual:labour")
    assert dear[:3] == ("dear", "optimal", pytest.approx(2500))
    assert base[4:] == pytest.approx((20, 15, 11.25, 2.5))


def test_a_mapped_sweep_to_standard_output(verb):
    outcome = run(f"{verb} furniture.lp --scenarios shops.csv --mapping mapping.csv -o -")
    assert objectives(outcome.stdout_bytes) == pytest.approx([FURNITURE_PROFIT, 600])


def test_a_workbook_may_hold_its_own_scenarios(verb):
    book = openpyxl.Workbook()
    model, scenarios = book.active, book.create_sheet("Scenarios")
    model.title = "Model"
    for row in (["name", "x", "relation", "rhs"], ["minimize", 2], ["need", 1, ">=", 3]):
        model.append(row)
    for row in (["scenario", "rhs:need"], ["a", 4], ["b", 5]):
        scenarios.append(row)
    book.save("all.xlsx")
    assert objectives(run(f"{verb} all.xlsx --format csv").stdout_bytes) == pytest.approx([8, 10])


def test_json_beside_a_file_gives_the_counts(verb, folder):
    said = json.loads(run(f"{verb} models -o out.jsonl --json", code=3).stdout)
    assert (said["total"], said["counts"]["infeasible"]) == (2, 1)
    assert len((folder / "out.jsonl").read_text().splitlines()) == 2


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--scenarios misspelt.csv", "tables"),
        ("stuck.lp --scenarios prices.csv", "one model"),
        ("--scenarios prices.csv -o prices.csv", "overwrite"),
        ("-o out.txt", ".xlsx"),
        ("-o absent/out.csv", "does not exist"),
        ("--include dual", "duals"),
        ("--time-limit nan", "seconds"),
    ],
)
def test_a_mistake_is_explained_and_writes_nothing(verb, folder, flags, words):
    before = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    assert words in run(f"{verb} furniture.lp {flags}", code=2).stderr
    assert {path: path.stat().st_mtime_ns for path in folder.iterdir()} == before


def test_solve_prints_json_records():
    (record,) = map(
        json.loads, run("solve furniture.lp --json --include names").stdout.splitlines()
    )
    assert record["variable_names"] == ["chairs", "tables"]
    assert record["x"] == pytest.approx([20, 15])


def test_a_batch_from_submit_to_results(served):
    batch = run("submit furniture.lp --scenarios prices.csv --name week").stdout.strip()
    assert run(f"status {batch} --wait").stdout == f"{batch}  week: done, 2 of 2 (2 optimal)\n"
    assert json.loads(run(f"status {batch} --json").stdout)["finished"] == 2
    assert objectives(run(f"results {batch}").stdout_bytes) == pytest.approx([2500, 1350])
    records = map(json.loads, run(f"results {batch} --json").stdout.splitlines())
    assert [record["name"] for record in records] == ["dear", "base"]
    assert batch in run("list").stdout
    assert [entry["id"] for entry in json.loads(run("list --limit 1 --json").stdout)] == [batch]


def test_an_unfinished_batch_and_its_cancel(served):
    batch = facetlp.Client().submit(random_stack(200, 80, 80), hyperplanes="all").id
    run(f"status {batch}", code=6)
    assert '"pending"' in run(f"results {batch} --no-wait --json", code=6).stdout
    run(f"cancel {batch}")
    assert "cancelled" in run(f"status {batch} --wait", code=4).stdout


def test_an_unknown_batch(served):
    assert run("status nonesuch", code=5).stderr.startswith("Error: ")


def test_the_url_flag_beats_the_environment(served):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unheard.getsockname()[1]}"
        assert url in run(f"list --url {url}", code=5).stderr
