import os

import pytest
from hypothesis import HealthCheck, settings
from terminals import Terminals

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Compile the kernels once, before any test that waits for a process."""
    if not hasattr(config, "workerinput"):
        import twrc.channel.net.server
        import twrc.emulator.running.in_process  # noqa: F401


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"no test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture
def terminals(tmp_path):
    """Starts `twrc` commands in a scratch folder, and ends them after the test."""
    with Terminals(tmp_path) as opened:
        yield opened
