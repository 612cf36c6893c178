"""The browser and the tab that the dashboard's tests use."""

import pytest
from browsing import chromium, new_tab


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture
def page(browser):
    with new_tab(browser) as tab:
        yield tab
