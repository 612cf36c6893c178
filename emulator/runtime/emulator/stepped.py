"""An `Emulator` without processes: slots pass in the test's own thread, while it waits."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable, Container, Hashable, Iterator
from typing import Any

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.topology import ENDPOINTS, topology_of
from twrc.channel.transport.admission.security import Security
from twrc.channel.wire.messages import Radio
from twrc.emulator.attachments.attach import attached
from twrc.emulator.runtime.emulator.engine import ended_too_soon, not_running, run_is_over
from twrc.emulator.scenario.changes import check_change, check_step
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.result import Result
from twrc.emulator.session.session import Session
from twrc.nodes.link.data_traffic import DataTraffic
from twrc.nodes.link.kinds import Kind
from twrc.nodes.link.service import FlowMessage, Service
from twrc.nodes.radios import build_radio
from twrc.nodes.relay.user_protocol import load_user_protocol

# A wait checks its condition after this many slots. The number is fixed, so that with the same seed
# a wait always ends in the same slot.
_CHECK_EVERY_SLOTS = 16


class _Messages(Service):
    takes = (Kind.MESSAGE,)
    in_flows = True

    def __init__(self) -> None:
        self.arrived: deque[bytes] = deque()
        self._unsent: deque[bytes] = deque()
        self._unsent_bytes = 0

    @property
    def waiting(self) -> int:
        return self._unsent_bytes + len(self._unsent)

    def send(self, message: bytes) -> None:
        self._unsent.append(message)
        self._unsent_bytes += len(message)

    def take(self, busy: Container[Hashable]) -> FlowMessage | None:
        if not self._unsent or None in busy:
            return None
        self._unsent_bytes -= len(self._unsent[0])
        return FlowMessage(None, Kind.MESSAGE, self._unsent.popleft(), self.policy.slot)

    def consume(self, kind: Kind, data: bytes) -> None:
        self.arrived.append(data)


class Stepped:
    """An `Engine` in emulated time. Between calls it is paused, with no slot in flight."""

    def __init__(self, scenario: Scenario, messages: bool, record: str | None) -> None:
        self._scenario, self._record = _unpaced(scenario), record
        self._messages = {role: _Messages() for role in ENDPOINTS if messages}
        self._stack = contextlib.ExitStack()
        self._open = self._broken = False
        self._final: Result | None = None

    def start(self) -> None:
        """Build the radios."""
        self._radios = radios = self._build_radios()
        self._session = session = Session(self._scenario)
        session.seat(radios)
        self._plan = session.pipeline.plan
        self._stack.enter_context(attached(session, {"record": self._record}, None, Security()))
        self._open = True

    def stop(self) -> TwrcError | None:
        """Keep the result and close the recording. Any failure has already been raised."""
        with self._stack:
            self._open, self._final = False, self._session.result()
        return None

    def send(self, role: str, message: bytes) -> None:
        """Queue a message at an endpoint."""
        self._check()
        self._messages[role].send(message)

    def receive(self, role: str, timeout_s: float) -> bytes | None:
        """Let slots pass until a message is there."""
        arrived = self._messages[role].arrived
        for _ in self._advance_in_steps(timeout_s):
            if arrived:
                return arrived.popleft()
            self._check()
        return None

    def set(self, keys: dict[str, Any]) -> int:
        """Change keys."""
        self._check()
        if "speed" in check_change(keys):
            raise InputError("speed needs the wall clock of real processes; leave out in_process")
        return int(self._session.steering.set(keys)["slot"])

    def pause(self) -> int:
        """Return how many slots have passed. The clock is always stopped between calls."""
        return int(self.result()["slots"])

    def step(self, slots: int) -> int:
        """Let slots pass."""
        check_step(slots)
        if self._final is None and not self._over:
            self._pass(slots)
        return self.pause()

    def resume(self) -> int:
        """Return the number of the next slot. Slots still pass only while the test waits."""
        self._check()
        return self._plan.settled_slot()

    def result(self) -> Result:
        """Return the result so far, or the final one."""
        if not self._open and self._final is None:
            raise not_running()
        return self._final or self._session.result()

    def wait_until(self, condition: Callable[[Result], Any], timeout_s: float) -> Result | None:
        """Let slots pass until a result meets a condition."""
        for _ in self._advance_in_steps(timeout_s):
            if condition(result := self.result()):
                return result
            if self._final or self._over:
                raise ended_too_soon()
        return None

    @property
    def _over(self) -> bool:
        return self._open and self._plan.settled_slot() >= self._plan.end_slot

    def _build_radios(self) -> dict[str, Radio]:
        scenario = self._scenario
        user_protocol = load_user_protocol(scenario.protocol, reuse=True)
        traffic = {
            role: DataTraffic(scenario, ENDPOINTS.index(role), [messages], math.inf)
            for role, messages in self._messages.items()
        }
        roles = topology_of(scenario).roles
        return {
            role: build_radio(scenario, role, traffic.get(role), user_protocol) for role in roles
        }

    def _advance_in_steps(self, timeout_s: float) -> Iterator[None]:
        """Yield at once, and then after every few slots, for `timeout_s` emulated seconds."""
        left = timeout_s * 1000 / self._scenario.slot_ms
        yield
        while left > 0:
            self._pass(slots := math.ceil(min(left, _CHECK_EVERY_SLOTS)))
            left -= slots
            yield

    def _pass(self, slots: int) -> None:
        self._check()
        pipeline, plan = self._session.pipeline, self._plan
        plan.pause_slot = min(plan.settled_slot() + slots, plan.end_slot)
        self._broken = True  # This stays set if an exception leaves some ticks unanswered.
        while not pipeline.has_delivered(plan.pause_slot):
            pipeline.advance(now := time.monotonic())
            while pipeline.outbox:
                role, tick = pipeline.outbox.popleft()
                pipeline.accept(role, self._radios[role].step(tick), now)
        plan.note_time(time.monotonic(), standing=True)
        self._broken = False

    def _check(self) -> None:
        if not self._open:
            raise not_running()
        if self._broken:
            raise TwrcError("the run cannot go on after the exception that interrupted it")
        if self._over:
            raise run_is_over(self._plan.settled_slot())


def _unpaced(scenario: Scenario) -> Scenario:
    """Return the scenario without its speeds, so that one file serves both kinds of emulator."""
    events = [
        {"slot": event.slot, **change}
        for event in scenario.events
        if (change := {key: value for key, value in event.change if key != "speed"})
    ]
    return scenario.replace(speed="max", events=events)
