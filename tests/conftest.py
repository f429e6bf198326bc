"""Running services, shared by the tests that do not break them."""

import gc

import pytest

from tests.harness.receiver import webhook_settings
from tests.harness.servers import free_port
from tests.harness.service import Service
from tests.harness.stacks import deployment, missing_for


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """`facetlp up` with two workers, as a new user gets it here, and with one port to call."""
    with Service(tmp_path_factory.mktemp("service"), **webhook_settings(free_port())) as running:
        running.up()
        yield running


@pytest.fixture(scope="session", params=["embedded", "postgresql"])
def stack(request):
    if missing := missing_for(request.param):
        pytest.skip(f"{missing}, so the {request.param} stack is not tested")
    return request.param


@pytest.fixture(scope="session")
def stacked(stack, tmp_path_factory):
    """`facetlp up` with two workers, on each stack in turn."""
    with deployment(stack, tmp_path_factory.mktemp(stack)) as running:
        running.up()
        yield running


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported lives until the end, so the garbage collector need never look at it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


# These take longest for their number, so they start first and the run has no long tail.
SLOWEST = ("faults", "packaging", "service", "browser")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Send the tests that share a costly fixture to one process, which then sets it up once."""
    if not config.getoption("loadgroup", False):
        return

    def group(item):
        folder = item.path.parent.name
        stack = item.callspec.params.get("stack") if hasattr(item, "callspec") else None
        if "stacked" in item.fixturenames:
            folder = "service"
        rank = SLOWEST.index(folder) if folder in SLOWEST else len(SLOWEST)
        return f"{rank}-{stack or item.path.stem}"

    items.sort(key=group)
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group(item)))
