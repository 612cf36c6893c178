"""A node's main loop. It connects a radio to the channel, and reconnects if the channel is lost."""

import logging
import os
import secrets
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from twrc.channel.base.errors import InputError, TwrcError, WireError
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.topology import name_roles
from twrc.channel.transport.connection import Connection
from twrc.channel.transport.identity import host_and_version
from twrc.channel.transport.io_threads import IoThreads
from twrc.channel.transport.peers import HEARTBEAT_S
from twrc.channel.transport.refusals import Refusals
from twrc.channel.wire.inspection import TickCheck
from twrc.channel.wire.messages import (
    MAX_PIPELINE_DEPTH,
    REVISION,
    End,
    Hello,
    Message,
    Radio,
    Refused,
    Reply,
    Tick,
    Welcome,
    pipeline_depth,
)

log = logging.getLogger(__name__)

# A node reconnects after this many unanswered heartbeats. It counts heartbeats and not seconds,
# because a node that was frozen must first read the messages that arrived meanwhile.
_LOST_AFTER_BEATS, _MOST_BEATS = 4, 256

Builder = Callable[[dict[str, Any]], tuple[ChannelSettings, Radio]]
"""Checks the settings of a welcome, and returns them with a fresh radio for that run."""


class Client:
    """Joins the channel in one role, and answers its ticks.

    `requested` holds the settings that the node's own command line asks for.
    """

    def __init__(
        self, connection: Connection, role: str, build: Builder, requested: dict[str, Any]
    ) -> None:
        self._connection = connection
        self._build = build
        self._hello = Hello(
            role, secrets.token_hex(8), os.getpid(), requested=requested, revision=REVISION
        )
        self._hello.host, self._hello.version = host_and_version()
        self._running: tuple[TickCheck, Radio] | None = None
        self._refusals, self._io_threads = Refusals(), IoThreads()
        # After a cut link the channel repeats its ticks, and must get the same answers.
        self._replies: deque[Reply] = deque(maxlen=4 * MAX_PIPELINE_DEPTH)
        self._depth = MAX_PIPELINE_DEPTH
        self._transmissions: deque[int] = deque()
        self._welcomed = False
        self._waiting_for: list[str] = []
        self._slot = 0
        self._speed: float | str = 1

    def serve(self, stopping: Callable[[], bool], each_round: Callable[[], None]) -> None:
        """Run until the channel says so or `stopping`, calling `each_round` at each heartbeat."""
        self._connection.send(self._hello)
        spoke_at = shown_at = time.monotonic()
        unanswered, patience = 0, _LOST_AFTER_BEATS
        while not stopping():
            try:
                message = self._connection.receive()
                if isinstance(message, End):
                    return
                if message is not None:
                    self._handle(message)
            except WireError as error:
                if error.reason == "version":
                    raise TwrcError(f"the channel at {self._connection.address}: {error}") from None
                self._refusals.note(error)
                message = None
            now = time.monotonic()
            if message is not None:
                unanswered = 0
            if isinstance(message, Tick):
                spoke_at, patience = now, max(patience - 1, _LOST_AFTER_BEATS)
            elif now - spoke_at >= HEARTBEAT_S * 0.9:
                unanswered += 1
                if unanswered > (patience if self._welcomed else _LOST_AFTER_BEATS):
                    self._connection.reopen()
                    if self._welcomed:  # A slow link may have been in the middle of a long tick.
                        patience = min(2 * patience, _MOST_BEATS)
                    self._welcomed, unanswered = False, 1
                self._connection.send(self._hello)
                spoke_at = now
            if now - shown_at >= HEARTBEAT_S * 0.9:
                each_round()
                shown_at = now

    def waiting(self) -> str:
        """Say whom the node waits for, and where. The text is empty while slots flow."""
        address = self._connection.address
        if not self._welcomed:
            trouble = self._connection.trouble
            return f"waiting for the channel at {address}" + (trouble and f" ({trouble})")
        if self._waiting_for:
            return f"waiting for {name_roles(self._waiting_for)} at {address}"
        return ""

    def describe(self) -> str:
        """Say what the node has done."""
        return f"slot {self._slot:,}: {self._running[1].describe()}" if self._running else ""

    def _handle(self, message: Message) -> None:
        if isinstance(message, Tick):
            self._answer(message)
        elif isinstance(message, Welcome):
            self._welcomed = True
            self._waiting_for = [role for role in message.waiting_for if role != self._hello.role]
            if message.run != self._hello.ready_for:
                self._prepare(message)
        elif isinstance(message, Refused):
            raise TwrcError(f"the channel refused this node: {ascii(message.reason[:500])[1:-1]}")
        else:
            raise WireError("malformed", "the channel sent a type of message that is not for nodes")

    def _prepare(self, welcome: Welcome) -> None:
        try:
            settings, radio = self._build(welcome.settings)
        except InputError as error:
            raise TwrcError(f"this node cannot run the channel's scenario: {error}") from None
        hello, self._depth = self._hello, pipeline_depth(settings)
        self._running, self._speed = (TickCheck(hello.role, settings), radio), settings.speed
        hello.ready_for, hello.feedback, hello.finishes = (
            welcome.run,
            radio.feedback,
            radio.finishes,
        )
        self._replies.clear()
        self._transmissions.clear()
        self._connection.send(hello)
        log.info("found the channel at %s", self._connection.address)

    def _answer(self, tick: Tick) -> None:
        if self._running is None:
            raise WireError("turn", "a tick came before the settings")
        check, radio = self._running
        if self._replies and tick.serial <= self._replies[-1].serial:
            reply = next((old for old in self._replies if old.serial == tick.serial), None)
            if reply is None:
                raise WireError("turn", "a tick came out of turn")
        else:
            check(tick)
            reply = radio.step(tick)
            self._keep(reply)
        self._io_threads.batch(tick.bulk)
        self._connection.send(reply)
        self._welcomed, self._waiting_for, self._slot = True, [], tick.send_slot
        if radio.feedback and tick.changes.get("speed", self._speed) == "max":
            self._connection.expect_soon()

    def _keep(self, reply: Reply) -> None:
        """Store a reply in case its tick is repeated, and drop those that must have arrived.

        Only `_depth` batches can be under way, so the channel has received any older ones.
        """
        self._replies.append(reply)
        if len(reply.samples):
            self._transmissions.append(reply.serial)
        if len(self._transmissions) > self._depth:
            taken = self._transmissions.popleft()
            while self._replies[0].serial <= taken:
                self._replies.popleft()
