import os
import platform
import runpy
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from manual import CHECKOUT
from terminals import Terminals
from warm import WarmParent, WarmTerminals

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
    # A shell's background job ignores SIGINT, and the processes under test would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if not hasattr(config, "workerinput"):
        runpy.run_path(str(CHECKOUT / "deploy/roles/twrc/files/warm_cache.py"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test in a network of its own needs root."""
    for item in items:
        if "offline" in item.fixturenames:
            item.add_marker("system")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"no test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture
def tmp_path(tmp_path_factory):
    """A scratch folder whose path does not hold the test's name, as that of pytest's own does.

    Messages often quote a path, so a test that looks for a word of its own name would find it.
    """
    return tmp_path_factory.mktemp("t")


@pytest.fixture
def terminals(tmp_path):
    """Starts `twrc` commands in a scratch folder, and ends them after the test."""
    with Terminals(tmp_path) as opened:
        yield opened


@pytest.fixture(scope="session")
def warm_parent():
    with WarmParent() as parent:
        yield parent


@pytest.fixture
def warm_terminals(tmp_path, warm_parent):
    """The same, but forked from a process that has the imports."""
    with WarmTerminals(tmp_path, warm_parent) as opened:
        yield opened


@pytest.fixture
def offline():
    """Put before a command, this gives it a network of its own that has nothing but loopback."""
    if os.geteuid() or not all(map(shutil.which, ("unshare", "ip"))):
        pytest.skip("needs root, unshare and ip")
    return "unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"


@pytest.fixture
def released_processor():
    processor = Path("/proc/cpuinfo")
    if (
        platform.machine() != "x86_64"
        or not processor.exists()
        or " fma " not in processor.read_text()
    ):
        pytest.skip("the digests are those of x86-64 with fused multiply-add")
