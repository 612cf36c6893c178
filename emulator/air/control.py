"""The socket at which `twrc set` and the web page reach a running air."""

import contextlib
import logging
import time
from collections import deque
from typing import Any

from twrc.channel.air.events import MAX_EVENTS, Event
from twrc.channel.air.network import Network
from twrc.channel.base.errors import InputError, TwrcError, WireError
from twrc.channel.transport.address import DEFAULT_ADDRESS, full_address
from twrc.channel.transport.admission.security import Security
from twrc.channel.transport.listener import Listener, listening
from twrc.channel.transport.sockets import receive_parts, send_parts
from twrc.channel.wire.encoding import pack, unpack
from twrc.channel.wire.messages import Answer, Message, Refused, Request
from twrc.emulator.air.loop import AirLoop
from twrc.emulator.air.recorder import AirRecorder
from twrc.emulator.air.report import air_result, air_snapshot
from twrc.emulator.session.remote import describe_air_change

log = logging.getLogger(__name__)

_REQUESTS_PER_ROUND = 8
# The dashboard asks four times a second, and its pages need a moment to receive the last snapshot.
_LAST_SNAPSHOTS, _LAST_WAIT_S = 3, 3.0


def open_control(bind: str | None, security: Security, stack: contextlib.ExitStack) -> Listener:
    """Bind the given address. Without one, take that of `twrc set`, or else a free port."""
    if bind is None:
        with contextlib.suppress(TwrcError):
            return stack.enter_context(listening(DEFAULT_ADDRESS, security))
    address = full_address("127.0.0.1:*" if bind is None else bind)
    security.check_bind(address, curve=False)
    return stack.enter_context(listening(address, security))


class AirControl:
    """Answers the same requests as a channel does, as far as they make sense for an air."""

    def __init__(
        self, listener: Listener, network: Network, loop: AirLoop, recorder: AirRecorder | None
    ) -> None:
        self._recorder = recorder
        self._socket, self._network, self._loop = listener.socket, network, loop
        self._socket.rcvtimeo = 0
        self._changes = deque[Event](maxlen=MAX_EVENTS)
        self._snapshots = 0

    def result(self) -> dict[str, Any]:
        """Return the result so far, with the latest events and changes that have taken effect."""
        front = self._loop.lockstep.front
        events = [event for event in self._network.description.events if event.sample <= front]
        changes = sorted([*events, *self._changes], key=lambda event: event.sample)[-MAX_EVENTS:]
        listed = [event.as_json() for event in changes]
        return air_result(self._network, self._loop) | {"changes": listed}

    def answer_requests(self) -> None:
        """Answer the requests that have come, without waiting for any.

        The dashboard ends with the air. If a page is open at the end, wait until it knows that.
        """
        self._answer_waiting()
        if self._loop.ended and self._loop.monitor.has_page:
            enough, deadline = self._snapshots + _LAST_SNAPSHOTS, time.monotonic() + _LAST_WAIT_S
            while self._snapshots < enough and time.monotonic() < deadline:
                self._socket.poll(100)
                self._answer_waiting()

    def _answer_waiting(self) -> None:
        for _ in range(_REQUESTS_PER_ROUND):
            if not (parts := receive_parts(self._socket)):
                return
            try:
                answer: Message = Answer(self._answer(unpack(parts[1:])))
            except (InputError, WireError) as error:
                answer = Refused(str(error))
            send_parts(self._socket, [parts[0].bytes, *pack(answer)])

    def _answer(self, request: Message) -> dict[str, Any]:
        match request:
            case Request("set") if self._loop.ended:
                raise InputError("the air has ended")
            case Request("set", keys):
                return self._change(keys).as_json()
            case Request("result"):
                return self.result()
            case Request("air"):
                self._snapshots += 1
                return air_snapshot(self._network, self._loop)
        raise InputError(
            "this is `twrc air`, which has no slots and cannot pause; `twrc set` can change its "
            "FROM.TO.gain_db and NODE.noise_db, and its --web shows it"
        )

    def _change(self, keys: dict[str, Any]) -> Event:
        lockstep, planned = self._loop.lockstep, self._network.description.events
        if self._recorder and len(planned) + len(self._changes) >= MAX_EVENTS:
            raise InputError(f"a recording holds at most {MAX_EVENTS:,} events and changes")
        event = self._network.change(keys, lockstep.front, lockstep.sample)
        self._changes.append(event)
        if self._recorder:
            self._recorder.add_event(event)
        log.info("%s", describe_air_change(event.sample, event.change))
        return event
