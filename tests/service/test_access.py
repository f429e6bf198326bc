"""Keys, and the guards of a service that has none."""

import signal
from contextlib import closing

import pytest
import requests

from facetlp.store import keys
from facetlp.store.database import Database
from facetlp.store.migrate import migrate
from tests.harness.servers import until
from tests.harness.service import Service
from tests.service.problems import WORKSHOP


@pytest.fixture(scope="module")
def guarded(stacked, tmp_path_factory):
    """A web process with keys and a database of its own, on the session's server if it has one."""
    url = ""
    if stacked.postgresql:
        stacked.postgresql.execute("CREATE DATABASE guarded")
        url = stacked.postgresql.url("guarded")
    folder = tmp_path_factory.mktemp("guarded")
    with Service(folder, database_url=url, broker_url="embedded") as service:
        service.start()
        with closing(Database(service.settings)) as database:
            service.keys = {
                name: keys.create(database, name, admin=name == "boss")
                for name in ("north", "south", "boss")
            }
        yield service


def bearer(service, name, **more):
    return {"Authorization": f"Bearer {service.keys[name]}", **more}


def test_once_a_key_exists_every_route_but_the_public_ones_needs_one(guarded):
    for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "Basic eDp5"}):
        answer = guarded.request("GET", "/batches", 401, headers=headers)
        assert answer.headers["WWW-Authenticate"] == "Bearer"
    guarded.request("POST", "/jobs", 401, json=WORKSHOP)
    assert guarded.http.get(f"{guarded.url}/metrics").status_code == 401
    assert guarded.http.get(f"{guarded.url}/healthz").status_code == 200


def test_each_key_sees_its_own_work_and_an_admin_sees_all(guarded):
    def post(name):
        headers = bearer(guarded, name, **{"Idempotency-Key": "same"})
        return guarded.request("POST", "/batches", 202, json=[WORKSHOP], headers=headers).json()[
            "id"
        ]

    def listed(name):
        page = guarded.request("GET", "/batches", 200, headers=bearer(guarded, name)).json()
        return {batch["id"] for batch in page["batches"]}

    north, south = post("north"), post("south")
    assert (listed("north"), listed("south"), listed("boss")) == ({north}, {south}, {north, south})
    document = guarded.get("/openapi.json")
    for path, operations in document["paths"].items():
        for method in operations if "{id}" in path else ():
            identifier = f"{north}-0" if "/jobs/{id}" in path else north
            address = path.removeprefix("/api/v1").format(id=identifier, other=south)
            guarded.request(method, address, 404, headers=bearer(guarded, "south"))
    theirs = f"/batches/{south}/compare/{north}"
    guarded.request("GET", theirs, 404, headers=bearer(guarded, "south"))
    guarded.request("GET", f"/jobs/{north}-0", 200, headers=bearer(guarded, "boss"))


def test_a_revoked_key_stops_at_once_and_no_secret_is_listed(guarded):
    guarded.keys["brief"] = guarded.run("key", "create", "brief").stdout.strip()
    guarded.request("GET", "/batches", 200, headers=bearer(guarded, "brief"))
    assert "already" in guarded.run("key", "create", "brief").stderr
    assert guarded.run("key", "revoke", "brief").returncode == 0
    guarded.request("GET", "/batches", 401, headers=bearer(guarded, "brief"))
    listing = guarded.run("key", "list").stdout
    assert listing.splitlines()[-1].split("\t")[::3] == ["brief", "revoked"]
    assert "flp_" not in listing


def signed_in(service, secret):
    """The cookie that a browser gets for a key."""
    answer = requests.post(f"{service.url}/sign-in", {"key": secret}, allow_redirects=False)
    assert answer.status_code == 303
    return answer.cookies


def test_a_rotated_key_keeps_its_work_and_its_old_secret_and_cookies_stop(guarded):
    with closing(Database(guarded.settings)) as database:
        guarded.keys["lost"] = keys.create(database, "lost", admin=False)
    old, cookie = bearer(guarded, "lost"), signed_in(guarded, guarded.keys["lost"])
    batch = guarded.request("POST", "/batches", 202, json=[WORKSHOP], headers=old).json()
    rotation = guarded.run("key", "rotate", "lost")
    assert "using the database at" in rotation.stderr and "test@" not in rotation.stderr
    guarded.keys["lost"] = rotation.stdout.strip()
    guarded.request("GET", f"/batches/{batch['id']}", 200, headers=bearer(guarded, "lost"))
    guarded.request("GET", "/batches", 401, headers=old)
    guarded.request("GET", "/batches", 401, cookies=cookie)


def test_a_cookie_copied_before_signing_out_stops_and_other_browsers_go_on(guarded):
    copied, other = (signed_in(guarded, guarded.keys["north"]) for _ in range(2))
    guarded.request("GET", "/batches", 200, cookies=copied)
    requests.post(f"{guarded.url}/sign-out", cookies=copied)
    guarded.request("GET", "/batches", 401, cookies=copied)
    guarded.request("GET", "/batches", 200, cookies=other)


@pytest.mark.parametrize("command", ["key create ana", "worker --check"])
def test_a_command_without_a_database_names_the_place_and_creates_nothing(tmp_path, command):
    service = Service(tmp_path)
    refusal = service.run(*command.split())
    assert refusal.returncode == 1 and not refusal.stdout and not service.data_dir.exists()
    assert f"no facetlp database at sqlite:///{service.data_dir}" in refusal.stderr


def test_a_worker_waits_for_its_database_and_does_not_create_it(tmp_path):
    with Service(tmp_path, broker_url="embedded") as service:
        worker = service.fork("worker", "--workers", 1)
        until(lambda: "no facetlp database" in service.log)
        assert not service.data_dir.exists()
        with closing(Database(service.settings)) as database:
            migrate(database)
        until(lambda: f"using the database at sqlite:///{service.data_dir}" in service.log)
        service.signal(worker, signal.SIGKILL)


def test_secrets_are_not_stored_and_revoking_the_last_key_keeps_the_door_shut(tmp_path):
    with Service(tmp_path, broker_url="embedded") as service:
        service.start()
        secret = service.run("key", "create", "only", "--admin").stdout.strip()
        with closing(Database(service.settings)) as database:
            assert keys.by_secret(database, secret).admin
            keys.revoke(database, "only")
        service.request("GET", "/batches", 401)
        stored = b"".join(path.read_bytes() for path in service.data_dir.glob("facetlp.db*"))
        assert b"only" in stored and secret.encode() not in stored


def test_without_a_key_it_will_not_listen_beyond_loopback(tmp_path):
    refusal = Service(tmp_path).run("web", "--host", "0.0.0.0", "--port", 0)
    assert refusal.returncode != 0 and "facetlp key create" in refusal.stderr


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "rebound.example", "Sec-Fetch-Site": "same-origin"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 202),
        ({"Sec-Fetch-Site": "same-origin"}, 202),
    ],
)
def test_another_site_cannot_reach_it_through_the_browser(service, headers, status):
    service.request("POST", "/jobs", status, json=WORKSHOP, headers=headers)


def test_another_host_name_cannot_read_either(service):
    service.request("GET", "/batches", 403, headers={"Host": "rebound.example"})


@pytest.mark.parametrize("path", ["/", "/api/v1/batches", "/nothing"])
def test_security_headers(service, path):
    headers = requests.get(service.url + path).headers
    assert "default-src 'self'" in headers["Content-Security-Policy"]
    assert (headers["X-Frame-Options"], headers["X-Content-Type-Options"]) == ("DENY", "nosniff")
