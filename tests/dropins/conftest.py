import pytest


@pytest.fixture(params=["local", "service"])
def url(request):
    """None for solving in this process, then a service's address."""
    return None if request.param == "local" else request.getfixturevalue("service").url
