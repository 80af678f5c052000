import pytest
from nights import Night, in_process


@pytest.fixture
def night(tmp_path):
    return Night(tmp_path)


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr("faultloc.pipeline.run.inbox.open_workers", in_process)


@pytest.fixture(scope="session")
def whole(tmp_path_factory):
    """The tables of one undisturbed run over the example, with one job."""
    return Night(tmp_path_factory.mktemp("whole")).afresh()
