"""Solver workbooks through a real service, the client and the command line."""

import io

import openpyxl
import pytest
import requests
from click.testing import CliRunner

import facetlp
from facetlp.cli import main
from tests.formats.models.workbook.books import (
    WORKSHOP,
    patched,
    saved,
    set_solver,
    workshop,
)


@pytest.fixture
def client(service):
    with facetlp.Client(service.url) as connected:
        yield connected


@pytest.fixture
def two_models(tmp_path):
    book = workshop(others={"Short": WORKSHOP | {"F4": -1}})
    set_solver(book["Short"])
    (path := tmp_path / "plan.xlsx").write_bytes(saved(book))
    return path


def shown(path, *cells):
    plan = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), data_only=True)["Plan"]
    return pytest.approx([plan[cell].value for cell in cells])


def test_a_batch_a_lone_job_and_their_workbooks(client, two_models, tmp_path):
    best, short = client.submit(two_models).results()
    assert (best.name, best.objective) == ("plan.xlsx: Plan", pytest.approx(430))
    assert (short.name, short.status) == ("plan.xlsx: Short", "infeasible")
    path = client.workbook(best, tmp_path)
    assert (path.name, shown(path, "B2", "C2", "D3")) == ("plan-answer.xlsx", [30, 20, 430])

    again = requests.post(f"{client.url}/jobs/{best.id}/rerun", timeout=60)
    assert shown(client.workbook(again.url.rpartition("/")[2], tmp_path), "D3") == [430]

    with pytest.raises(facetlp.FacetLPError, match="is infeasible, so it has no plan"):
        client.workbook(short, tmp_path)
    with pytest.raises(facetlp.FacetLPError, match="did not come from a workbook"):
        client.workbook(client.solve({"c": [1]}), tmp_path)
    with pytest.raises(facetlp.InputError, match="'Plan', 'Short' each hold a Solver model"):
        client.solve(two_models)
    assert client.solve(two_models, sheet="Short").status == "infeasible"


def test_a_scenarios_workbook_though_only_outputs_were_kept(service, client, two_models, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('keep = "outputs"\n[vary]\n"cell:F4" = [80, 50]\n[outputs]\nhours = "Plan!D5"')
    _, scarce = client.sweep(two_models, study=study, sheet="plan").results()
    assert (scarce.objective, scarce.outputs) == (pytest.approx(330), {"hours": pytest.approx(70)})
    target = tmp_path / "scarce.xlsx"
    ran = CliRunner().invoke(main, ["workbook", scarce.id, "-o", target, "--url", service.url])
    assert ran.exit_code == 0, ran.output
    assert shown(target, "F4", "B2", "C2", "D3") == [50, 10, 30, 330]


def test_a_workbook_too_large_for_the_web_process_keeps_its_sheet_and_ending(client, tmp_path):
    book = workshop(
        {f"Z{row}": f'="{"1" * 4000}"&{row}' for row in range(1, 1200)}, others={"B": {}}
    )
    set_solver(book["B"])
    kinds = (
        r"openxmlformats-officedocument\.spreadsheetml\.sheet\.",
        "ms-excel.sheet.macroEnabled.",
    )
    (path := tmp_path / "big.xlsm").write_bytes(patched(saved(book), "[Content_Types].xml", kinds))
    result = client.solve(path, sheet="Plan")
    assert shown(client.workbook(result, tmp_path / "answer.xlsm"), "D3") == [430]
    with pytest.raises(facetlp.InputError, match=r"only as \.xlsm"):
        client.workbook(result, tmp_path / "answer.xlsx")
