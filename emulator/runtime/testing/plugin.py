"""The pytest plugin, which gives users' tests a running `twrc.Emulator` or `twrc.LiveAir`.

A test asks for the fixture and sets scenario keys with a marker::

    @pytest.mark.twrc(ebn0_db=20)
    def test_hello(twrc_emulator):
        twrc_emulator.a.send(b"hello")
        assert twrc_emulator.b.receive() == b"hello"

pytest loads this module for every test suite wherever twrc is installed, so the rest of twrc is
imported only when a fixture is used. That pytest may be old, so outside annotations the module uses
only what pytest 6 has.
"""

from __future__ import annotations

import contextlib
import os
import secrets
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from twrc.emulator.runtime.emulator.emulator import Emulator
    from twrc.emulator.runtime.emulator.live_air import LiveAir

_EMULATORS, _AIRS = "twrc_emulators", "twrc_airs"


def pytest_addoption(parser: pytest.Parser) -> None:
    """Add --twrc-seed."""
    parser.getgroup("twrc").addoption(
        "--twrc-seed",
        type=int,
        metavar="N",
        help="the seed of every emulator and air whose test names none",
    )


def pytest_configure(config: pytest.Config) -> None:
    """Declare the marker."""
    config.addinivalue_line(
        "markers", "twrc(scenario, **keys): the arguments of the twrc_emulator fixture"
    )


@pytest.fixture
def twrc_start(request: pytest.FixtureRequest) -> Iterator[Callable[..., Emulator]]:
    """A function that takes the arguments of `twrc.Emulator` and returns a running one.

    Every emulator that it started is stopped when the test ends.
    """
    with _starter(request) as start:
        yield start


@pytest.fixture
def twrc_emulator(request: pytest.FixtureRequest, twrc_start: Callable[..., Emulator]) -> Emulator:
    """A running `twrc.Emulator`, whose arguments come from the test's `twrc` markers.

    A marker on the test overrides the keys of a marker on its class or module.
    """
    return _start_as_marked(request, twrc_start)


@pytest.fixture(scope="module")
def twrc_module_emulator(request: pytest.FixtureRequest) -> Iterator[Emulator]:
    """One `twrc.Emulator` for all the tests of a module, made from its `pytestmark`."""
    with _starter(request) as start:
        yield _start_as_marked(request, start)


@pytest.fixture
def twrc_air(request: pytest.FixtureRequest) -> Iterator[Callable[..., LiveAir]]:
    """A function that takes the arguments of `twrc.LiveAir` and returns a running one.

    Every air that it started is stopped when the test ends. Those that name no seed share one, so
    that --twrc-seed can repeat them all.
    """
    from twrc.channel.base.system import check_system

    check_system()
    from twrc.channel.base.toml_file import read_toml
    from twrc.emulator.runtime.emulator.live_air import LiveAir

    chosen = request.config.getoption("twrc_seed")
    seed = secrets.randbelow(2**32) if chosen is None else chosen

    def start(path: Any = None, /, **keys: Any) -> LiveAir:
        in_file = isinstance(path, (str, os.PathLike)) and "seed" in read_toml(Path(path))
        if keys.get("seed") is None and not in_file:
            keys["seed"] = seed
        air = LiveAir(path, **keys)
        vars(request.node).setdefault(_AIRS, []).append(air)
        return stack.enter_context(air)

    with contextlib.ExitStack() as stack:
        yield start


@contextlib.contextmanager
def _starter(request: pytest.FixtureRequest) -> Iterator[Callable[..., Emulator]]:
    from twrc.channel.base.system import check_system

    check_system()
    from twrc.emulator.runtime.emulator.emulator import Emulator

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


@pytest.hookimpl(hookwrapper=True)  # pluggy 1.0 rejects the newer `wrapper=True`.
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    """Add the seed and the logs of each emulator and air to the report of a failure."""
    report = (yield).get_result()
    if report.failed:
        for emulator in [e for node in item.listchain() for e in vars(node).get(_EMULATORS, [])]:
            report.sections.append(
                ("twrc emulator", _section(emulator.scenario.seed, emulator.logs))
            )
        for air in vars(item).get(_AIRS, []):
            report.sections.append(("twrc air", _section(air.seed, air.logs)))


def _section(seed: int | None, logs: str) -> str:
    return f"seed {seed} (repeat with --twrc-seed={seed})\n{logs}"
