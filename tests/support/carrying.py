"""Two endpoints with their own data in this process, for tests that act in mid-run."""

import contextlib
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import twrc
from twrc.channel.topology import RELAY
from twrc.emulator.attachments.services import Services
from twrc.emulator.runtime.in_process import drive
from twrc.emulator.session.session import Session
from twrc.nodes.relay.relay import Relay


def drive_services(a, b, meddle=lambda slot: None, slots=200_000, **keys):
    """Run until the transfers are done, or `meddle` returns True. It is called between batches."""
    keys = {"seed": 1, "speed": "max", "ebn0_db": 30, "protocol": "pnc"} | keys
    scenario = twrc.Scenario(**keys).resolved(slots)
    session = Session(scenario, ends_with_work=True)
    radios = {"a": a.endpoint(scenario, "a"), "b": b.endpoint(scenario, "b")}
    radios[RELAY] = Relay(scenario, None)
    return drive(session, radios, stopping=lambda: bool(meddle(session.pipeline.plan.next_slot)))


@contextlib.contextmanager
def running(a, b, **keys):
    """Let slots flow in the background, so that the test can use sockets that wait."""
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        # The wait lets the test's own threads have the interpreter.
        run = pool.submit(drive_services, a, b, lambda _: stop.wait(1e-4), None, **keys)
        try:
            yield run
        finally:
            stop.set()
            run.result()


def port_of(services):
    """Return the address at which an endpoint takes UDP or TCP."""
    return "127.0.0.1", int(re.match(r"\w+ 127\.0\.0\.1:(\d+)", services.describe()[0])[1])


def carry(send, receive, meddle=lambda slot: None, slots=200_000, give_up=30, **receiving):
    """Send one file from A to B, and raise if it does not arrive."""
    with (
        Services(send=str(send), give_up=give_up) as a,
        Services(receive=str(receive), give_up=give_up, **receiving) as b,
    ):
        result = drive_services(a, b, meddle, slots)
        b.check_finished()
        a.check_finished()
    return result


def once_at(slot, action):
    """Return a `meddle` that acts once, as soon as the run has reached a slot."""
    waiting = [action]

    def meddle(now):
        if now >= slot and waiting:
            waiting.pop()()

    return meddle
