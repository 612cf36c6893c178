"""A run in this process that is stepped and watched, as a dashboard would."""

import msgpack

import twrc
from twrc.channel.wire.messages import Request
from twrc.emulator.scenario.scenario import with_own_code
from twrc.emulator.session.session import Session
from twrc.nodes.radios import build_radio
from twrc.nodes.relay.user_protocol import load_user_protocol


class Stepped:
    """radios: by role; None is an absent node. replies: by role, every tick with its reply."""

    def __init__(self, watched=True, **keys):
        scenario = twrc.Scenario(**{"seed": 1, "speed": "max"} | keys)
        self.scenario = scenario = with_own_code(scenario)
        self.session = Session(scenario)
        roles, user_protocol = (
            self.session.pipeline.topology.roles,
            load_user_protocol(scenario.protocol),
        )
        self.radios = {
            role: build_radio(scenario, role, user_protocol=user_protocol) for role in roles
        }
        self.session.seat(self.radios)
        self.replies = {role: [] for role in self.radios}
        self.session.answer(Request("pause"))
        if watched:
            self.watch()

    def watch(self, **arguments):
        """Return a snapshot as it comes off the wire."""
        return msgpack.unpackb(msgpack.packb(self.session.answer(Request("watch", arguments))))

    def step(self, slots=1):
        pipeline = self.session.pipeline
        pipeline.plan.feedback = {r for r, radio in self.radios.items() if radio and radio.feedback}
        end = self.session.answer(Request("step", {"slots": slots}))["slot"]
        while not pipeline.has_delivered(end):
            pipeline.advance(0.0)
            while pipeline.outbox:
                role, tick = pipeline.outbox.popleft()
                reply = self.radios[role] and self.radios[role].step(tick)
                self.replies[role].append((tick, reply))
                pipeline.accept(role, reply, 0.0)
        return self

    def sent(self, role, slot):
        """Return the samples that a node put on the air in a slot."""
        for tick, reply in reversed(self.replies[role]):
            if 0 <= slot - tick.send_slot < tick.send_count:
                return reply.samples[slot - tick.send_slot]
        raise LookupError(slot)
