"""The pytest plugin. Every test suite loads it, so it imports nothing of twrc's until used.

That suite's pytest may be old: outside annotations, use only what pytest 6 has.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from twrc.emulator.runtime.testing.emulator import Emulator

_EMULATORS = "twrc_emulators"


def pytest_addoption(parser: pytest.Parser) -> None:
    """Add --twrc-seed."""
    parser.getgroup("twrc").addoption(
        "--twrc-seed",
        type=int,
        metavar="N",
        help="the seed of every emulator whose test names none",
    )


def pytest_configure(config: pytest.Config) -> None:
    """Declare the marker."""
    config.addinivalue_line(
        "markers", "twrc(scenario, **keys): the arguments of the twrc_emulator fixture"
    )


@pytest.fixture
def twrc_start(request: pytest.FixtureRequest) -> Iterator[Callable[..., Emulator]]:
    """A function that starts a `twrc.Emulator` with its arguments. All end with the test."""
    with _starter(request) as start:
        yield start


@pytest.fixture
def twrc_emulator(request: pytest.FixtureRequest, twrc_start: Callable[..., Emulator]) -> Emulator:
    """A running `twrc.Emulator`, made from the `twrc` markers. The nearest marker's keys win."""
    return _start_as_marked(request, twrc_start)


@pytest.fixture(scope="module")
def twrc_module_emulator(request: pytest.FixtureRequest) -> Iterator[Emulator]:
    """One `twrc.Emulator` for all the tests of a module, made from its `pytestmark`."""
    with _starter(request) as start:
        yield _start_as_marked(request, start)


@contextlib.contextmanager
def _starter(request: pytest.FixtureRequest) -> Iterator[Callable[..., Emulator]]:
    from twrc.channel.base.system import check_system

    check_system()
    from twrc.emulator.runtime.testing.emulator import Emulator

    def start(scenario: Any = None, /, **keys: Any) -> Emulator:
        if keys.get("seed", getattr(scenario, "seed", None)) is None:
            keys["seed"] = request.config.getoption("twrc_seed")
        emulator = Emulator(scenario, **keys)
        vars(request.node).setdefault(_EMULATORS, []).append(emulator)
        return stack.enter_context(emulator)

    with contextlib.ExitStack() as stack:
        yield start


def _start_as_marked(request: pytest.FixtureRequest, start: Callable[..., Emulator]) -> Emulator:
    scenario: tuple[Any, ...] = ()
    keys: dict[str, Any] = {}
    for marker in request.node.iter_markers("twrc"):
        scenario, keys = scenario or marker.args, {**marker.kwargs, **keys}
    return start(*scenario, **keys)


@pytest.hookimpl(hookwrapper=True)  # The newer `wrapper` would stop a suite on pluggy 1.0.
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    """Add each emulator's seed and logs to the report of a failure."""
    report = (yield).get_result()
    if report.failed:
        for emulator in [e for node in item.listchain() for e in vars(node).get(_EMULATORS, [])]:
            seed = emulator.scenario.seed
            text = f"seed {seed} (repeat with --twrc-seed={seed})\n{emulator.logs}"
            report.sections.append(("twrc emulator", text))
