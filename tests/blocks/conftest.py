import pytest

from relay_sdr.blocks import shortcuts


@pytest.fixture
def unchecked(monkeypatch):
    """The shortcuts as a new process finds them."""
    monkeypatch.delenv("RELAY_SDR_NO_SHORTCUTS", raising=False)
    shortcuts.is_usable.cache_clear()
    yield
    shortcuts.is_usable.cache_clear()


@pytest.fixture(params=[True, False], ids=["shortcuts", "no shortcuts"])
def with_shortcuts(request, unchecked, monkeypatch):
    if not request.param:
        monkeypatch.setenv("RELAY_SDR_NO_SHORTCUTS", "1")
    return request.param
