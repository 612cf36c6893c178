import pytest
from warm import WarmParent, WarmTerminals


@pytest.fixture(scope="session")
def warm_parent():
    with WarmParent() as parent:
        yield parent


@pytest.fixture
def terminals(tmp_path, warm_parent):
    with WarmTerminals(tmp_path, warm_parent) as opened:
        yield opened
