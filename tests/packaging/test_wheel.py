"""The wheel, built from a clean copy and installed away from the checkout."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import venv
import zipfile
from importlib.metadata import distributions
from pathlib import Path
from re import findall
from urllib.parse import urljoin

import pytest
import urllib3

from tests.client.problems import FURNITURE_LP

ROOT = Path(__file__).resolve().parents[2]
MAPPED_FOLDERS = ("examples", "migrations", "solver", "web", "worker")
OPTIONAL = ("pandas", "pulp", "cvxpy")


def run(*command, **keywords):
    done = subprocess.run(command, capture_output=True, text=True, **keywords)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def tracked():
    if not (ROOT / ".git").exists():
        pytest.skip("only a git checkout can say which files belong to the project")
    names = run("git", "ls-files", "-z", cwd=ROOT).split("\0")[:-1]
    return [name for name in names if (ROOT / name).exists()]


@pytest.fixture(scope="module")
def wheel(tracked, tmp_path_factory):
    copy, built = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("wheel")
    for name in tracked:
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, copy / name, follow_symlinks=False)
    # With a new enough setuptools at hand, the build needs no network.
    at_hand = any(int(d.version.split(".")[0]) >= 77 for d in distributions(name="setuptools"))
    isolation = ["--no-isolation"] if at_hand else []
    run(sys.executable, "-m", "build", "--wheel", *isolation, "--outdir", built, cwd=copy)
    shutil.rmtree(copy)
    (wheel,) = built.glob("*.whl")
    return wheel


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """The bin folder of an environment that borrows this one's required packages."""
    home = tmp_path_factory.mktemp("venv")
    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    run(
        sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel
    )
    (packages,) = home.glob("lib/*/site-packages")
    # The .pth files inside a borrowed folder are not run, so the editable install stays out.
    (packages / "borrowed.pth").write_text(f"{Path(urllib3.__file__).parents[1]}\n")
    for name in OPTIONAL:
        (packages / f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})\n")
    # Kernels are cached by their source's digest, so these serve only if the wheel's is the same.
    for folder in ("solver", "formats"):
        for cached in (ROOT / "facetlp" / folder).rglob("*.nb[ic]"):
            copy = packages / cached.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(cached, copy)
    return home / "bin"


@pytest.fixture(scope="module")
def at_home(tmp_path_factory):
    """How to run a command in a user's folder, whose modules have the same names as our folders."""
    folder = tmp_path_factory.mktemp("user")
    for name in MAPPED_FOLDERS:
        (folder / f"{name}.py").write_text(f"raise SystemExit('imported the wrong {name}.py')\n")
    (folder / "furniture.lp").write_text(FURNITURE_LP)
    (folder / "prices.csv").write_text("scenario,cost:tables\ndear,100\nbase,\n")
    ours = ("FACETLP_", "PYTHONPATH")
    return {"cwd": folder, "env": {k: v for k, v in os.environ.items() if not k.startswith(ours)}}


@pytest.fixture(scope="module")
def url(installed, at_home):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    url, log = f"http://127.0.0.1:{port}", at_home["cwd"] / "up.log"
    # With -m, Python puts the user's folder first on its path.
    command = [installed / "python", "-m", "facetlp", "up", "--port", str(port), "--workers", "1"]
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, **at_home)
    try:
        while not is_ready(url):
            assert process.poll() is None, log.read_text()
            time.sleep(0.3)
        yield url
    finally:
        process.send_signal(signal.SIGTERM)
        process.wait(60)


def is_ready(url):
    try:
        return urllib3.request("GET", f"{url}/readyz", retries=False, timeout=30).status == 200
    except urllib3.exceptions.HTTPError:
        return False


def test_the_wheel_holds_every_tracked_file_and_no_other(wheel, tracked):
    wanted = {
        name if name.startswith("facetlp/") else f"facetlp/{name}"
        for name in tracked
        if name.split("/")[0] in ("facetlp", *MAPPED_FOLDERS) and not (ROOT / name).is_symlink()
    }
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held ^ wanted <= {"facetlp/examples/README.md"}


def test_facetlp_comes_from_the_wheel(installed, at_home):
    script = "import facetlp.solver.problem as module; print(module.__file__)"
    assert Path(run(installed / "python", "-c", script, **at_home)).is_relative_to(installed.parent)


def test_it_serves_its_home_page_and_all_that_the_page_loads(url):
    page = urllib3.request("GET", url)
    assert page.status == 200
    assert 'name="files"' in page.data.decode()
    files = findall(r'(?:src|href)="([^"]*/static/[^"]+)"', page.data.decode())
    assert {urllib3.request("GET", urljoin(url, file)).status for file in files} == {200}


def test_it_solves_a_batch(url, installed, at_home):
    sweep = ["furniture.lp", "--scenarios", "prices.csv", "-o", "-"]
    for verb in (["submit", "--url", url], ["solve"]):
        lines = run(installed / "facetlp", *verb, *sweep, **at_home).splitlines()[1:]
        assert [float(line.split(",")[2]) for line in lines] == pytest.approx([2500, 1350])
