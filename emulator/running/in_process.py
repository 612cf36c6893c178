"""The whole link in one process: the same objects, joined without sockets."""

import os
import time
from collections.abc import Callable
from typing import Any

from twrc.channel.messages import ENDPOINTS, RELAY, Radio
from twrc.channel.net.security import Security
from twrc.emulator.result import Result
from twrc.emulator.running.attachments import attached
from twrc.emulator.running.session import Session
from twrc.emulator.scenario import Scenario
from twrc.nodes.endpoint.endpoint import build_endpoint
from twrc.nodes.relay.relay import Relay
from twrc.nodes.relay.user_protocol import load_if_own

_ROUND_S = 0.1


def run_in_process(
    scenario: Scenario,
    show: Callable[[Result, list[str]], None] | None = None,
    stopping: Callable[[], bool] = lambda: False,
    attachments: dict[str, Any] | None = None,
) -> Result:
    """Run a resolved scenario, passing the result so far to `show` ten times a second."""
    radios: dict[str, Radio] = {role: build_endpoint(scenario, role) for role in ENDPOINTS}
    radios[RELAY] = Relay(scenario, load_if_own(scenario.protocol))
    session = Session(scenario, ends_with_work=True)
    with attached(session, attachments or {}, None, Security()):
        return drive(session, radios, show, stopping)


def drive(
    session: Session,
    radios: dict[str, Radio],
    show: Callable[[Result, list[str]], None] | None = None,
    stopping: Callable[[], bool] = lambda: False,
) -> Result:
    """Answer the session's ticks with these radios until the run ends."""
    pipeline, shown_at = session.pipeline, 0.0
    session.processes = dict.fromkeys(session.processes, os.getpid())
    pipeline.feedback = {role for role, radio in radios.items() if radio.feedback}
    done_slots = {role: -1 for role, radio in radios.items() if radio.finishes}
    while not stopping() and not pipeline.finished(now := time.monotonic()):
        pipeline.advance(now)
        while pipeline.outbox:
            role, tick = pipeline.outbox.popleft()
            reply = radios[role].step(tick)
            pipeline.accept(role, reply, time.monotonic())
            if role in done_slots:
                done_slots[role] = reply.done_slot
        if done_slots and min(done_slots.values()) >= 0:
            session.finish(max(done_slots.values()))
        if show and now - shown_at >= _ROUND_S:
            show(session.result(), [])
            shown_at = now
        if wait_s := pipeline.idle_s(time.monotonic()):
            time.sleep(min(wait_s, _ROUND_S))
    pipeline.ended_at = time.monotonic()
    return session.result()
