import pytest


@pytest.fixture
def terminals(warm_terminals):
    """These tests start many processes, so they fork them."""
    return warm_terminals
