import pytest

import simforest.report


@pytest.fixture(autouse=True)
def _no_report(monkeypatch):
    """Drawing the page takes longer than these runs do. The tests of the commands draw it."""
    monkeypatch.setattr(simforest.report, "write_report", lambda output, path: None, raising=False)
