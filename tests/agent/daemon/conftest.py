import pytest

from agent.daemon.service import open_service


@pytest.fixture
def service(folder, monkeypatch):
    monkeypatch.setattr("agent.daemon.service.RETRY_S", 0)
    monkeypatch.setattr("agent.jobs.table.RETRY_S", (0.01, 0.1))
    monkeypatch.setattr("agent.daemon.inbox.intake.RETRY_S", 0)
    monkeypatch.setattr("agent.daemon.inputs.SAVING_S", 0)
    with open_service(folder, seed=0) as service:
        yield service
