"""A database whose disk really fills up: a small tmpfs, which only root can mount."""

import contextlib
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.harness.cluster import Cluster
from tests.harness.rows import rows_in
from tests.harness.servers import until
from tests.harness.service import NDJSON
from tests.harness.stacks import deployment


@pytest.fixture
def small_disk():
    with tempfile.TemporaryDirectory() as folder:
        mount = ["mount", "-t", "tmpfs", "-o", "size=120m", "tmpfs", folder]
        if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
            pytest.skip("a tmpfs cannot be mounted here, so a full disk is not tested")
        yield Path(folder)
        subprocess.run(["umount", "--lazy", folder], check=True)


def put_database_on(disk, service):
    if service.postgresql is None:
        service.environ["FACETLP_DATA_DIR"] = str(disk / "data")
        return
    space = disk / "tables"
    space.mkdir()
    shutil.chown(space, service.postgresql.folder.owner())
    service.postgresql.execute(f"CREATE TABLESPACE small LOCATION '{space}'")
    service.postgresql.execute("CREATE DATABASE cramped TABLESPACE small")
    service.environ["FACETLP_DATABASE_URL"] = service.postgresql.url("cramped")


def test_a_full_disk_refuses_new_work_and_only_delays_accepted_work(
    stack, tmp_path, small_disk, work, calm
):
    with deployment(stack, tmp_path, lease_seconds=4) as service:
        put_database_on(small_disk, service)
        cluster = Cluster(service)
        cluster.restore()
        batch = service.submit(work)
        cluster.hold()
        with contextlib.suppress(OSError), (small_disk / "filler").open("wb", 0) as filler:
            while filler.write(bytes(2**16)):
                pass
        cluster.release()
        refusal = service.request("POST", "/batches", 507, data=work, headers=NDJSON)
        assert "disk is full" in refusal.text and "not accepted" in refusal.text
        until(lambda: "waiting for the database" in service.log)
        assert service.get(f"/batches/{batch['id']}", wait=6)["state"] != "done"
        (small_disk / "filler").unlink()
        assert service.exact_results(batch) == calm
        until(lambda: rows_in(service)["batches"] == 1)
