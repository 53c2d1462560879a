import pytest


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    """Requests to the tests' own server must not leave the machine by way of a proxy."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
