"""What can be attached to a run, in the channel's process."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import zmq

from twrc.channel.base.errors import InputError
from twrc.channel.topology import NAMES, no_such_relay
from twrc.channel.transport.address import is_local
from twrc.channel.transport.admission.security import Security
from twrc.emulator.session.session import Session

log = logging.getLogger(__name__)


@contextlib.contextmanager
def attached(
    session: Session,
    options: dict[str, Any],
    address: str | None,
    security: Security,
    afterwards: contextlib.ExitStack | None = None,
) -> Iterator[None]:
    """Attach the streams, the recorder and the dashboard that the options ask for.

    address: the channel's address, or None if the whole run is in one process.
    afterwards: if given, the dashboard outlives the run, until this stack is closed.
    """
    for name in ("paused", "web"):
        if options.get(name) and address is None:
            raise InputError(f"--{name} needs the channel's socket; leave out --in-process")
    if options.get("listen") is not None and not options.get("web"):
        raise InputError("--listen is the dashboard's address, and needs --web")
    if options.get("view_only") and not options.get("web"):
        raise InputError("--view-only is for the dashboard, and needs --web")
    if options.get("keep_free") and not options.get("record"):
        raise InputError("--keep-free limits a recording, and needs --record")
    with contextlib.ExitStack() as stack:
        if options.get("inject") or options.get("tap"):
            _attach_streams(session, options, security, stack, in_process=address is None)
        if options.get("record"):
            from twrc.emulator.attachments.recording.recorder import Recorder

            folder, keep_free_mb = Path(options["record"]), options.get("keep_free") or 0
            recorder = Recorder(folder, session, bool(options.get("keep_both")), keep_free_mb)
            if keep_free_mb:
                session.attached["recording"] = lambda: {"stopped_at": recorder.stopped_at}
            session.pipeline.observers.append(stack.enter_context(contextlib.closing(recorder)))
        if options.get("paused"):
            session.steering.pause()
        if not (options.get("web") and address):
            yield
            return
        from twrc.emulator.attachments.dashboard import DashboardProcess

        view_only = bool(options.get("view_only"))
        dashboard = DashboardProcess(address, options.get("listen"), security, view_only)
        (afterwards or stack).callback(dashboard.close)
        session.monitor.stay()  # A page that is opened late can then still show earlier slots.
        log.warning("the dashboard is at %s", dashboard.url)
        yield
        dashboard.show_ending([session.watch(relay) for relay in range(session.scenario.relays)])


def _attach_streams(
    session: Session,
    options: dict[str, Any],
    security: Security,
    stack: contextlib.ExitStack,
    in_process: bool,
) -> None:
    """Attach `--inject` and `--tap`.

    Injected signals are added first, so that taps and recordings hold what the receiver really
    heard.
    """
    from twrc.emulator.attachments.gnuradio.injection import Input
    from twrc.emulator.attachments.gnuradio.tap import Tap

    inject, tap = options.get("inject") or {}, options.get("tap") or {}
    for role in (*inject, *tap):
        if role not in session.pipeline.topology.roles:
            raise InputError(no_such_relay(role, session.scenario.relays))
    for address in (*inject.values(), *tap.values()):
        if not is_local(address) and not security.insecure:
            raise InputError(
                f"{address} is not a loopback address, and GNU Radio's blocks have no keys; "
                "that needs `twrc channel --insecure`"
            )
    context, rate = stack.enter_context(zmq.Context()), session.scenario.samples_per_s
    inputs = {role: Input(role, address, context, stack) for role, address in inject.items()}
    taps = {role: Tap(role, address, context, stack) for role, address in tap.items()}
    session.pipeline.observers += [*inputs.values(), *taps.values()]
    session.attached["inputs"] = lambda: {role: one.describe() for role, one in inputs.items()}

    def close_taps() -> None:
        for one in taps.values():
            one.begin_closing()
        for one in taps.values():
            one.close()

    def describe_taps() -> dict[str, Any]:
        # This is the final result, so close the taps first to get their final counts.
        if in_process and session.pipeline.plan.ended_at is not None:
            close_taps()
        return {role: one.describe() | {"sample_rate_hz": rate} for role, one in taps.items()}

    stack.callback(close_taps)
    session.attached["taps"] = describe_taps
    for role, one in taps.items():
        log.warning(
            "what %s hears (%.10g samples a second) is published at %s",
            NAMES[role],
            rate,
            one.address,
        )
