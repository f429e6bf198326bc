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


ASK_BY_NAME = ("cli", "client", "dropins")  # their tests get `service` only once they run


def group_of(item):
    """Name the tests that share a costly fixture. The longest groups sort first."""
    folder = item.path.parent.name
    params = item.callspec.params if hasattr(item, "callspec") else {}
    if "stacked" in item.fixturenames:
        return f"2-{params['stack']}"
    if folder == "browser":
        return "0-browser"
    if folder == "faults" and "stack" in params:
        return f"0-{params['stack']}"
    if "service" in item.fixturenames or folder in ASK_BY_NAME:
        return "0-service"
    if folder == "store":
        return "1-store"
    return f"{3 if folder in ('faults', 'packaging', 'service') else 4}-{item.path.stem}"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Send each group to one process, which sets its fixtures up once, and leave no long tail."""
    if config.getoption("loadgroup", False):
        items.sort(key=group_of)
        for item in items:
            item.add_marker(pytest.mark.xdist_group(group_of(item)))
