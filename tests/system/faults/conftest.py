import os
import shutil

import pytest
from terminals import TWRC
from warm import WarmParent, WarmTerminals


@pytest.fixture(scope="session")
def warm_parent():
    with WarmParent() as parent:
        yield parent


@pytest.fixture
def terminals(tmp_path, warm_parent):
    with WarmTerminals(tmp_path, warm_parent) as opened:
        yield opened


@pytest.fixture
def offline_twrc():
    """The command, in a network namespace of its own that has nothing but loopback."""
    if os.geteuid() or not all(map(shutil.which, ("unshare", "ip"))):
        pytest.skip("needs root, unshare and ip")
    return "unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh", TWRC
