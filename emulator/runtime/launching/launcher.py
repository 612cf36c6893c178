"""Runs a scenario with one process for the channel and one for each node."""

import contextlib
import gc
import importlib
import logging
import math
import sys
import time
from collections.abc import Callable
from typing import Any

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.kernels.backlog import report_progress
from twrc.channel.kernels.cache import cache_folder
from twrc.channel.topology import ENDPOINTS, NAMES, name_roles, topology_of
from twrc.emulator.attachments.files.transfer import Progress
from twrc.emulator.attachments.services import ServiceOptions
from twrc.emulator.runtime.launching.children import Child, Children
from twrc.emulator.runtime.status import RunStatus, ShowRun
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.result import Result

log = logging.getLogger(__name__)

# Every role needs these. The first kernel that a process loads also sets up numba's runtime.
_SHARED_MODULES = (
    "twrc.emulator.runtime.processes",
    "twrc.channel.transport.client",
    "twrc.nodes.mac.framing",
)

_STOP_TIMEOUT_S = 0.7
_EXIT_TIMEOUT_S = 2.0
_VERDICT_TIMEOUT_S = 20.0


def run_in_processes(
    scenario: Scenario,
    show: ShowRun | None = None,
    stopping: Callable[[], bool] = lambda: False,
    attachments: dict[str, Any] | None = None,
    services: dict[str, ServiceOptions] | None = None,
    fork: bool = False,
    afterwards: contextlib.ExitStack | None = None,
) -> Result:
    """Run a resolved scenario in child processes, and return its result.

    `services` gives, by role, the user's data that each endpoint carries. If the run has a
    dashboard, it keeps serving after the run until the stack `afterwards` is closed.
    """
    if scenario.cycle.separate and "protocol" in scenario.user_classes:
        from twrc.nodes.relay.user_protocol import UserProtocol

        # Only the class tells whether it suits such a cycle, and a clash counts as bad input.
        UserProtocol(scenario.protocol, construct=False).check(scenario)
    fork &= sys.platform == "linux"  # The system libraries of macOS do not survive a fork.
    # Shared modules are imported once, before the fork. Each child then loads only its own kernels.
    if fork:
        for module in _SHARED_MODULES:
            gc.freeze()  # What is imported lives for ever, so no collection needs to search it.
            importlib.import_module(module)
        cache_folder()
    with contextlib.ExitStack() as stack:
        children = stack.enter_context(contextlib.closing(Children(fork)))
        children.start(
            "channel", scenario=scenario.as_json(), attachments=attachments, ends_with_work=True
        )
        classes: dict[str, Any] = {"protocol": scenario.protocol, **scenario.user_classes}
        for role in topology_of(scenario).relays:
            children.start(role, **classes)
        for role in ENDPOINTS:
            children.start(role, options=(services or {}).get(role), **classes)
        supervisor = _Supervisor(children, show, bool(services))
        result = supervisor.follow(stopping)
        # Only an endpoint knows whether its files have arrived, and its exit status says so.
        silent = [role for role in services or () if role in supervisor.running]
        if silent and result["complete"]:
            raise TwrcError(f"{name_roles(silent)} never confirmed that the files had arrived")
        if afterwards and supervisor.channel_stays:
            afterwards.push(stack.pop_all())
        return result


class _Supervisor:
    def __init__(self, children: Children, show: ShowRun | None, has_files: bool) -> None:
        self._has_files = has_files
        self._children = children
        self._show = show
        self._latest: Result | None = None
        self.running = set(children.by_role)
        self._transfers: dict[str, list[Progress]] = {}
        self._compiling: dict[str, list[int]] = {}
        self._last_log = ""
        self._errors: dict[str, str] = {}
        self._complete = self._stopped = self.channel_stays = False
        self._left_early: Child | None = None
        self._deadline = math.inf

    def follow(self, stopping: Callable[[], bool]) -> Result:
        """Return the result, or raise as soon as a child fails."""
        while self.running and time.monotonic() < self._deadline:
            if not self._stopped and stopping():
                self._stopped = True
                self._children.by_role["channel"].process.terminate()
                self._end_within(_STOP_TIMEOUT_S)
            for child, event in self._children.events(0.05):
                self._take(child, event)
        if self._latest is None and self._stopped:
            raise TwrcError("stopped before the first slot")
        if self._left_early and not self._complete and not self._stopped:
            raise self._failure(self._left_early)
        assert self._latest is not None
        return self._latest

    def _take(self, child: Child, event: dict[str, Any]) -> None:
        if "progress" in event:
            self._latest = event["progress"]
            if self._show and not self._compiling:
                transfers = [each for role in ENDPOINTS for each in self._transfers.get(role, [])]
                waiting_for, address = event["waiting_for"], self._children.address
                self._show(
                    RunStatus(self._latest, waiting_for, address, transfers, event["paused"])
                )
        elif "compiling" in event:
            self._compiling[child.role] = event["compiling"]
            done, total = map(sum, zip(*self._compiling.values(), strict=True))
            report_progress(done, total)
            if done == total:
                self._compiling.clear()
        elif "transfers" in event:
            self._transfers[child.role] = [Progress(*each) for each in event["transfers"]]
        elif "result" in event:
            self._latest, self._complete = event["result"], event["result"]["complete"]
            # The channel keeps serving its dashboard, so do not wait for its exit.
            if event["stays"]:
                self.channel_stays = True
                self.running.discard(child.role)
            # If a node exited earlier, the channel told it to, so the node is not at fault.
            self._left_early = child
            self._end_within(_VERDICT_TIMEOUT_S if self._has_files else _EXIT_TIMEOUT_S)
        elif "error" in event:
            self._errors[child.role] = event["error"]
        elif "log" in event:
            if event["level"] >= logging.WARNING and event["log"] != self._last_log:
                log.log(event["level"], "%s", event["log"])
                self._last_log = event["log"]
        elif "exit" in event:
            self.running.discard(child.role)
            if event["exit"] and not self._stopped:
                raise self._failure(child)
            # A node's exit can be reported before the channel's result, so wait a little.
            if not self._complete:
                self._left_early = self._left_early or child
                self._end_within(_EXIT_TIMEOUT_S)

    def _end_within(self, seconds: float) -> None:
        self._deadline = min(self._deadline, time.monotonic() + seconds)

    def _failure(self, child: Child) -> TwrcError:
        name = NAMES[child.role]
        if child.role in self._errors:
            kind = InputError if child.process.wait() == InputError.exit_status else TwrcError
            return kind(f"{name}: {self._errors[child.role]}")
        return TwrcError(
            f"{name} (process {child.process.pid}) {child.describe_exit()} before the run was over"
        )
