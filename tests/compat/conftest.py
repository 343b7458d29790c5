import pytest

from tstmle_py.compat import streams


@pytest.fixture(autouse=True)
def unseeded(monkeypatch):
    """Keep one test's `set_seed` from the next."""
    monkeypatch.setattr(streams._Session, "stream", streams.Twister(0))
    monkeypatch.setattr(streams._Session, "seeded", False)
