"""Runs the channel and all nodes in one process, where they call each other without sockets."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

from twrc.channel.kernels.backlog import compiled_together
from twrc.channel.topology import ENDPOINTS, topology_of
from twrc.channel.transport.admission.security import Security
from twrc.channel.wire.messages import Radio
from twrc.emulator.attachments.attach import attached
from twrc.emulator.attachments.services import ServiceOptions, Services
from twrc.emulator.runtime.status import RunStatus, ShowRun
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.result import Result
from twrc.emulator.session.session import Session
from twrc.nodes.radios import build_radio
from twrc.nodes.relay.user_protocol import load_user_protocol

_ROUND_S = 0.1


def run_in_process(
    scenario: Scenario,
    show: ShowRun | None = None,
    stopping: Callable[[], bool] = lambda: False,
    attachments: dict[str, Any] | None = None,
    services: dict[str, ServiceOptions] | None = None,
) -> Result:
    """Run a resolved scenario in this process, and return its result.

    `services` gives, by role, the user's data that each endpoint carries.
    """
    with contextlib.ExitStack() as stack:
        carried = {
            role: stack.enter_context(Services(**(services or {}).get(role, {})))
            for role in ENDPOINTS
        }
        user_protocol = load_user_protocol(scenario.protocol, reuse=True)
        with compiled_together():
            radios = {
                role: each.endpoint(scenario, role, user_protocol) for role, each in carried.items()
            }
            for role in topology_of(scenario).relays:
                radios[role] = build_radio(scenario, role, user_protocol=user_protocol)
            session = Session(scenario, ends_with_work=True)
        stack.enter_context(attached(session, attachments or {}, None, Security()))

        def each_round() -> None:
            if show:
                transfers = [each for one in carried.values() for each in one.progress()]
                show(RunStatus(session.result(), transfers=transfers))

        result = drive(session, radios, each_round, stopping)
        if result["complete"]:
            for one in carried.values():
                one.check_finished()
        return result


def drive(
    session: Session,
    radios: dict[str, Radio],
    each_round: Callable[[], None] | None = None,
    stopping: Callable[[], bool] = lambda: False,
) -> Result:
    """Pass the session's ticks to the radios, until the run ends or reaches a pause."""
    pipeline, shown_at = session.pipeline, 0.0
    session.seat(radios)
    done_slots = {role: -1 for role, radio in radios.items() if radio.finishes}
    while not stopping() and not pipeline.finished(now := time.monotonic()):
        pipeline.advance(now)
        while pipeline.outbox:
            role, tick = pipeline.outbox.popleft()
            reply = radios[role].step(tick)
            pipeline.accept(role, reply, time.monotonic())
            if role in done_slots:
                done_slots[role] = reply.done_slot
        pipeline.plan.finish(done_slots.values(), ends_run=True)
        if each_round and now - shown_at >= _ROUND_S:
            each_round()
            shown_at = now
        if wait_s := pipeline.idle_s(time.monotonic()):
            if pipeline.has_delivered(pipeline.plan.pause_slot):
                break
            time.sleep(min(wait_s, _ROUND_S))
    pipeline.plan.ended_at = time.monotonic()
    return session.result()
