import pytest

pytest.register_assert_rewrite("support")


@pytest.fixture(autouse=True)
def own_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pytest_sessionfinish(session):
    """A file whose tests were all skipped is a skip to CTest, not a pass."""
    stats = session.config.pluginmanager.get_plugin("terminalreporter").stats
    if session.exitstatus == 0 and not stats.get("passed"):
        session.exitstatus = 77
