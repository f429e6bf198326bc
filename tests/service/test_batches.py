import csv
import io
import json
import uuid
import zipfile
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest
import requests
from scipy.optimize import linprog

import facetlp
from facetlp.chunks.cutting import cut_lines
from facetlp.examples.catalog import EXAMPLES
from facetlp.settings import Limits
from tests.harness.rows import rows_in
from tests.harness.service import NDJSON, jsonl
from tests.service.problems import MPS, PAPER, WORKSHOP, assorted, slow


@pytest.fixture(scope="module")
def problems():
    return [{**problem, "name": f"case {index}"} for index, problem in enumerate(assorted(1500))]


@pytest.fixture(scope="module")
def batch(stacked, problems):
    return stacked.submit(problems, wait=120, name="mixed")


def test_counts_add_up(stacked, batch):
    counts = {"optimal": 1497, "infeasible": 1, "unbounded": 1, "invalid": 1}
    assert (batch["state"], batch["total"], batch["finished"]) == ("done", 1500, 1500)
    assert batch["counts"] == counts
    assert batch in stacked.get("/batches")["batches"]


def test_records_come_in_order_and_agree_with_scipy(stacked, batch, problems):
    records = stacked.results(batch)
    assert [(one["index"], one["name"]) for one in records] == [
        (i, f"case {i}") for i in range(1500)
    ]
    assert {one["engine"] for one in records} == {"dense", "highs", None}
    assert all(one["verified"] for one in records if one["status"] != "invalid")
    for index in range(0, 1500, 130):
        given = problems[index]
        peer = linprog(
            [-c for c in given["c"]], given["A_ub"], given["b_ub"], bounds=given["bounds"]
        )
        assert records[index]["objective"] == pytest.approx(-peer.fun)


def test_the_service_gives_the_very_bits_of_local_solving(stacked, batch, problems):
    local = facetlp.solve_many(problems)
    assert [one["x"] for one in stacked.results(batch)] == [one.x for one in local]


def test_a_bad_line_is_an_invalid_job_that_names_its_place(stacked, batch):
    (row,) = stacked.get(f"/batches/{batch['id']}/jobs", status="invalid")["jobs"]
    job = stacked.get(f"/jobs/{row['id']}")
    assert f"line {row['index'] + 1}" in job["result"]["message"]
    assert job["batch"] == batch["id"]


def test_jobs_are_paged_sorted_and_searched(stacked, batch):
    path = f"/batches/{batch['id']}/jobs"
    page = stacked.get(path, sort="-objective", limit=1000)
    rest = stacked.http.get(stacked.url + page["next"]).json()
    objectives = [
        one["objective"] for one in stacked.results(batch) if one["objective"] is not None
    ]
    listed = [row["objective"] for row in page["jobs"] + rest["jobs"]]
    assert listed == sorted(objectives, reverse=True) + [None] * 3
    assert rest["next"] is None
    found = stacked.get(path, q="CASE 149", sort="-name")
    assert [row["index"] for row in found["jobs"]] == [*range(1499, 1489, -1), 149]


def test_the_list_of_jobs_can_wait_for_the_batch(service, problems):
    path = f"/batches/{service.submit(problems)['id']}/jobs"
    assert service.get(path, status="optimal", wait=120)["total"] == 1497


def test_a_download_resumes_inside_a_pack(stacked, batch):
    assert stacked.results(batch, start=777) == stacked.results(batch)[777:]


def test_following_gives_every_record_without_a_wait(stacked, batch, problems):
    again = stacked.submit(problems)
    records = stacked.results(again, wait=0, follow="true")
    assert [one["x"] for one in records] == [one["x"] for one in stacked.results(batch)]


def test_a_job_among_others_is_not_deleted_alone(stacked, batch):
    assert batch["id"] in stacked.request("DELETE", f"/jobs/{batch['id']}-3", 409).json()["detail"]
    stacked.request("GET", f"/jobs/{batch['id']}-1500", 404)


def test_files_and_archives_keep_their_order_and_names(stacked):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr("week/monday.mps", MPS)
        members.writestr("__MACOSX/week/._monday.mps", b"\0\5")
    files = [
        ("b.json", json.dumps(WORKSHOP)),
        ("all.zip", archive.getvalue()),
        ("a.mps", b"ROWS\n?"),
    ]
    records = stacked.results(stacked.upload([("files", *file) for file in files]))
    assert [one["status"] for one in records] == ["optimal", "optimal", "invalid"]
    assert records[1]["name"].endswith("monday.mps")
    assert "a.mps, line 2" in records[2]["message"]


def test_twenty_thousand_files_in_one_form(service):
    files = [("files", f"{number}.mps", MPS) for number in range(20_000)]
    assert service.upload(files, wait=240)["counts"] == {"optimal": 20_000}


def test_a_sweep_as_csv_and_xlsx_and_run_again(stacked):
    table = "scenario,cost:oats,note:who\n007,3,=1+1\ndear,5,b\nbad,x,c\n"
    sweep = stacked.upload([("files", "mix.mps", MPS), ("scenarios", "prices.csv", table)], wait=60)
    path = f"/batches/{sweep['id']}"
    download = stacked.request("GET", f"{path}/results", 200, params={"format": "csv"})
    assert download.headers["Content-Disposition"] == "attachment; filename=prices-results.csv"
    rows = list(csv.DictReader(io.StringIO(download.content.decode("utf-8-sig"))))
    assert [row["status"] for row in rows] == ["optimal", "optimal", "invalid"]
    assert [row["objective"] and float(row["objective"]) for row in rows] == [12, 16, ""]
    workbook = stacked.request("GET", f"{path}/results", 200, params={"format": "xlsx"}).content
    assert len(openpyxl.load_workbook(io.BytesIO(workbook)).sheetnames) == 2
    again = stacked.request("POST", f"{path}/rerun", 202, params={"priority": "high"}).json()
    assert (again["priority"], again["sweep"]) == ("high", True)
    assert [one["objective"] for one in stacked.results(again)] == [12, 16, None]


def test_a_template_previews_and_runs_as_it_is(service):
    model = EXAMPLES["feed-prices"].model
    file = (model.name, model.read_bytes())
    template = service.request("POST", "/templates", 200, files={"file": file}).content
    form = {"files": file, "scenarios": ("template.csv", template)}
    assert service.request("POST", "/previews", 200, files=form).json()["layout"] == "wide"
    batch = service.upload([(field, *part) for field, part in form.items()], wait=60)
    assert set(batch["counts"]) == {"optimal"}


@pytest.mark.parametrize("count", [1, 1500])
def test_racing_requests_with_one_idempotency_key_make_one_batch(stacked, problems, count):
    name, data = uuid.uuid4().hex, jsonl(problems[:count])

    def post(_):
        headers = {**NDJSON, "Idempotency-Key": name}
        return requests.post(f"{stacked.url}/api/v1/batches?name={name}", data, headers=headers)

    with ThreadPoolExecutor(4) as pool:
        answers = [*pool.map(post, range(4)), post(0)]
    assert {(one.status_code, one.json()["id"]) for one in answers} == {
        (202, answers[0].json()["id"])
    }
    assert [one["name"] for one in stacked.get("/batches")["batches"]].count(name) == 1


def test_a_published_batch(stacked):
    problems = [{**PAPER, "c0": index} for index in range(250)]
    records = stacked.results(stacked.submit(problems, method="published"))
    assert [one["objective"] for one in records] == pytest.approx([2.98 + i for i in range(250)])


def test_a_repeated_form_still_waits(stacked):
    form = {"files": {"files": ("mix.mps", MPS)}, "headers": {"Idempotency-Key": uuid.uuid4().hex}}
    first = stacked.request("POST", "/batches", 202, **form).json()
    again = stacked.request("POST", "/batches", 202, data={"wait": 60}, **form).json()
    assert (again["id"], again["state"]) == (first["id"], "done")


def test_packs_that_are_hard_for_their_bytes_are_split_and_no_answer_changes(stacked):
    before = rows_in(stacked)["packs"]
    hard = [slow(60, seed) for seed in range(40)]
    batch = stacked.submit(hard, wait=200)
    assert batch["counts"] == {"optimal": 40}
    added = rows_in(stacked)["packs"] - before
    assert added > len(list(cut_lines(io.BytesIO(jsonl(hard)), "body", Limits())))
    assert [one["x"] for one in stacked.results(batch)][-3:] == [
        one.x for one in facetlp.solve_many(hard[-3:])
    ]
