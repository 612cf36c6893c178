import pytest

from twrc.channel.kernels import machine_code
from twrc.channel.kernels.backlog import compiled_together, progress_shown_by
from twrc.channel.kernels.compiled import kernel


def double(x: int) -> int:
    return 2 * x


def halve(x: float) -> float:
    return x / 2


@pytest.fixture
def progress(monkeypatch):
    """The reports of progress, with a cache that holds nothing."""
    monkeypatch.setattr(machine_code, "read_entry", lambda name: None)
    monkeypatch.setattr(machine_code, "write_entry", lambda name, data: None)
    reports = []
    with progress_shown_by(lambda *counts: reports.append(counts)):
        yield reports


def test_kernels_are_compiled_and_counted_at_the_end_of_the_block(progress):
    with compiled_together():
        kernels = kernel(double), kernel(halve)
        assert not any(each.signatures for each in kernels)
    assert all(each.signatures for each in kernels)
    assert progress == [(0, 2), (1, 2), (2, 2)]


def test_a_waiting_kernel_that_is_called_is_compiled_for_its_annotated_types(progress):
    with compiled_together():
        waiting = kernel(halve)
        assert waiting(3) == 1.5
        with pytest.raises(TypeError, match="No matching definition"):
            waiting("3")
    assert str(waiting.signatures) == "[(float64,)]"


def test_the_kernels_of_a_block_that_failed_are_compiled_with_the_next(progress):
    with pytest.raises(KeyError), compiled_together():
        waiting = kernel(double)
        raise KeyError
    with compiled_together():
        assert not waiting.signatures
    assert waiting.signatures
