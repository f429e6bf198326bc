"""What the API refuses, and that a refusal leaves nothing behind."""

import http.client

import pytest

from tests.harness.rows import rows_in
from tests.harness.service import NDJSON, Service, jsonl
from tests.service.problems import MPS, WORKSHOP


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    """A web process alone, with small limits. No worker runs, so the backlog stays."""
    limits = {"max_jobs": 600, "max_files": 5, "max_upload_bytes": 500_000, "max_backlog": 1000}
    with Service(tmp_path_factory.mktemp("strict"), broker_url="embedded", **limits) as service:
        service.start()
        yield service


def refused(service, status, *request, **options):
    before = rows_in(service)
    response = service.request(*request, status, **options)
    assert response.headers["Content-Type"] == "application/problem+json"
    assert response.json()["status"] == status
    assert rows_in(service) == before
    return response.json()["detail"]


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ({"json": {"c": [1], "A_up": [[1]]}}, 422, "A_ub"),
        ({"data": "{", "headers": {"Content-Type": "application/json"}}, 422, "request body"),
        ({"files": {"file": ("m.mps", MPS.replace(b"need 8", b"nede 8"))}}, 422, "m.mps, line 9"),
        ({"files": {"model": ("m.mps", MPS)}}, 422, "'model'"),
        (
            {"json": {"c": [1], "A": {"shape": [10**12, 1], "row": [], "col": [], "data": []}}},
            422,
            "MAX_NONZEROS",
        ),
        ({"data": "c=1"}, 415, "application/json"),
        ({"json": WORKSHOP, "params": {"method": "fast"}}, 422, "exact, published"),
        ({"json": WORKSHOP, "params": {"time_limt": 1}}, 422, "time_limit"),
        ({"json": WORKSHOP, "params": {"time_limit": "nan"}}, 422, "time_limit"),
        ({"json": WORKSHOP, "params": {"wait": -1}}, 422, "wait"),
        ({"json": WORKSHOP, "params": {"name": "a\0b"}}, 422, "name"),
    ],
)
def test_a_bad_job(strict, options, status, words):
    assert words in refused(strict, status, "POST", "/jobs", **options)


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ({"data": b"\n", "headers": NDJSON}, 422, "no problems"),
        ({"data": jsonl([WORKSHOP] * 601), "headers": NDJSON}, 413, "FACETLP_MAX_JOBS"),
        ({"data": b" " * 500_001, "headers": NDJSON}, 413, "FACETLP_MAX_UPLOAD_BYTES"),
        ({"data": iter([b" " * 500_001]), "headers": NDJSON}, 413, "FACETLP_MAX_UPLOAD_BYTES"),
        ({"files": [("files", ("m.mps", MPS))] * 6}, 413, "FACETLP_MAX_FILES"),
        ({"files": {"files": (None, "m.mps")}}, 422, "files=@FILE"),
        ({"files": {"files": ("m.mps", MPS), "scenarios": ("s.csv", "cost:oat\n1")}}, 422, "oats"),
        ({"files": {"scenarios": ("s.csv", "cost:oats\n1")}}, 422, "exactly one model"),
        (
            {"data": b"--x\r\n", "headers": {"Content-Type": "multipart/form-data; boundary=x"}},
            400,
            "damaged",
        ),
        ({"data": b"x", "headers": {**NDJSON, "Content-Encoding": "gzip"}}, 415, "compressed"),
    ],
)
def test_a_bad_batch(strict, options, status, words):
    assert words in refused(strict, status, "POST", "/batches", **options)


def test_a_huge_declared_upload_is_refused_before_it_is_sent(strict):
    connection = http.client.HTTPConnection("127.0.0.1", strict.port, timeout=30)
    connection.request("POST", "/api/v1/batches", headers={**NDJSON, "Content-Length": str(10**12)})
    assert connection.getresponse().status == 413
    connection.close()


def test_unknown_things_are_problems_too(strict):
    assert "no job" in refused(strict, 404, "GET", "/jobs/%00")
    assert "no batch" in refused(strict, 404, "GET", "/batches/0123456789abcdef")
    assert "POST" in strict.request("PUT", "/jobs", 405).headers["Allow"]


def test_without_a_worker_it_lives_but_is_not_ready(strict):
    assert strict.http.get(f"{strict.url}/healthz").status_code == 200
    answer = strict.http.get(f"{strict.url}/readyz")
    assert (answer.status_code, "No worker" in answer.text) == (503, True)


def test_a_full_backlog_says_when_to_retry_and_cancel_makes_room(strict):
    data = jsonl({**WORKSHOP, "name": f"job {index}"} for index in range(600))
    first = strict.submit(data)
    assert (first["state"], strict.results(first, wait=0)[5]["status"]) == ("queued", "pending")
    full = strict.request("POST", "/batches", 429, data=data, headers=NDJSON)
    assert int(full.headers["Retry-After"]) > 0
    assert "facetlp_backlog_jobs 600.0" in strict.http.get(f"{strict.url}/metrics").text
    cancelled = strict.request("POST", f"/batches/{first['id']}/cancel", 200).json()
    assert (cancelled["state"], cancelled["counts"]) == ("cancelled", {"cancelled": 600})
    records = strict.results(first)
    assert [(one["name"], one["status"]) for one in records] == [
        (f"job {i}", "cancelled") for i in range(600)
    ]
    strict.request("DELETE", f"/batches/{strict.submit(data)['id']}", 204)


def test_cancelling_one_job_leaves_the_others_queued(strict):
    batch = strict.submit([WORKSHOP] * 3)
    strict.request("POST", f"/jobs/{batch['id']}-1/cancel", 200)
    rows = strict.get(f"/batches/{batch['id']}/jobs")["jobs"]
    assert [row["state"] for row in rows] == ["queued", "cancelled", "queued"]
    strict.request("DELETE", f"/batches/{batch['id']}", 204)


@pytest.mark.parametrize("letter", ["名", "𠮷"])
def test_the_longest_name_fits_in_the_address(strict, letter):
    assert strict.submit([WORKSHOP], name=letter * 500)["name"] == letter * 500
    assert "8,190" in refused(strict, 414, "GET", "/batches", params={"q": letter * 1000})


def test_forwarded_headers_count_only_behind_a_proxy(strict):
    answer = strict.request("GET", "/batches", 200, headers={"X-Forwarded-Proto": "https"})
    assert "Strict-Transport-Security" not in answer.headers


@pytest.mark.parametrize(
    "body",
    [
        {"data": {"priority": "high", "time_limit": "7"}},
        {"files": {"priority": (None, "high"), "time_limit": (None, "7")}},
        {"json": {"priority": "high", "time_limit": 7}},
    ],
)
def test_a_rerun_takes_options_from_its_body(strict, body):
    batch = strict.submit([WORKSHOP], method="published")
    again = strict.request("POST", f"/batches/{batch['id']}/rerun", 202, **body).json()
    assert (again["priority"], again["time_limit"], again["method"]) == ("high", 7, "published")
    page = strict.http.post(f"{strict.url}/batches/{batch['id']}/rerun", **body)
    assert strict.get(f"/batches/{page.url.rpartition('/')[2]}")["priority"] == "high"


@pytest.mark.parametrize(
    ("method", "action"), [("POST", "/rerun"), ("POST", "/cancel"), ("DELETE", ""), ("GET", "")]
)
def test_no_route_ignores_a_body(strict, method, action):
    path = f"/batches/{strict.submit([WORKSHOP])['id']}{action}"
    assert "'colour'" in refused(strict, 422, method, path, data={"colour": "red"})
    assert "JSON object" in refused(strict, 422, method, path, json=[WORKSHOP])
    cause = "no file field 'files'" if action == "/rerun" else "no files"  # a rerun takes tables
    assert cause in refused(strict, 422, method, path, files={"files": ("m.mps", MPS)})
    assert "no upload" in refused(strict, 415, method, path, data=b"{}\n", headers=NDJSON)
    if method == "POST":
        assert strict.http.post(strict.url + path, data={"colour": "red"}).status_code == 422
    assert strict.request(method, path, json={}).ok
