"""Two endpoints with their own data in this process, for tests that act in mid-run."""

import twrc
from twrc.channel.topology import RELAY
from twrc.emulator.attachments.services import Services
from twrc.emulator.runtime.in_process import drive
from twrc.emulator.session.session import Session
from twrc.nodes.relay.relay import Relay


def drive_services(a, b, meddle=lambda slot: None, slots=200_000):
    """Run until the transfers are done, or `meddle` returns True. It is called between batches."""
    scenario = twrc.Scenario(seed=1, speed="max", ebn0_db=30, protocol="pnc").resolved(slots)
    session = Session(scenario, ends_with_work=True)
    radios = {"a": a.endpoint(scenario, "a"), "b": b.endpoint(scenario, "b")}
    radios[RELAY] = Relay(scenario, None)
    return drive(session, radios, stopping=lambda: bool(meddle(session.pipeline.plan.next_slot)))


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
