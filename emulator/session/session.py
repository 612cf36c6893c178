"""The channel's state for one run: the scenario, the pipeline and the score."""

import os
import secrets
import time
from collections.abc import Callable
from typing import Any

from twrc.channel.base.errors import InputError
from twrc.channel.models.notices import announce
from twrc.channel.pipeline.chain import ChainPipeline
from twrc.channel.pipeline.pipeline import Pipeline
from twrc.channel.topology import ENDPOINTS, NAMES, RELAY, RELAYS
from twrc.channel.transport.identity import host_and_version
from twrc.channel.wire.inspection import RecordSizes
from twrc.channel.wire.messages import Hello, Radio, Request
from twrc.emulator.scenario.changes import check_change
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.carried import Carried
from twrc.emulator.scoring.chain_scorekeeper import ChainScorekeeper
from twrc.emulator.scoring.result import FORMAT, Result
from twrc.emulator.scoring.scored import rate
from twrc.emulator.scoring.scorekeeper import RECORD_SIZES, Scorekeeper
from twrc.emulator.session.counters import leave_out
from twrc.emulator.session.monitor import Monitor
from twrc.emulator.session.recover_check import RecoverCheck
from twrc.emulator.session.steering import Steering
from twrc.nodes.settings.link import LINK_KEYS
from twrc.nodes.settings.notices import lacks_precode, protocol_notices
from twrc.nodes.settings.radio import RadioSettings


def _too_old(role: str, key: str) -> InputError:
    return InputError(f"{NAMES[role]} is too old for {key}; upgrade twrc there")


class Session:
    """Holds one run, whether the nodes are in this process or connect through the server.

    ends_with_work: whether the run ends as soon as the endpoints have finished their transfers.
    attached: maps each result field that an attachment adds to the function that computes it.
    """

    record_sizes: RecordSizes = RECORD_SIZES

    def __init__(self, scenario: Scenario, ends_with_work: bool = False) -> None:
        self.scenario = scenario
        self.scorekeeper = (ChainScorekeeper if scenario.chained else Scorekeeper)(scenario)
        self._carried = Carried(scenario.slot_ms)
        pipeline_type = ChainPipeline if scenario.chained else Pipeline
        self.pipeline = pipeline_type(scenario.timeline(), [self.scorekeeper], self._carried.add)
        self.steering = Steering(self.pipeline)
        self.attached: dict[str, Callable[[], Any]] = {}
        self.processes: dict[str, int | None] = {"channel": os.getpid()}
        self.processes |= dict.fromkeys(self.pipeline.topology.roles)
        self.refused: dict[str, int] = {}
        self.waiting_for: Callable[[], list[str]] = list
        self.describe_roles: Callable[[], dict[str, Any]] = dict
        self.ends_with_work = ends_with_work
        self.monitor = Monitor(self.pipeline)
        # This lets a dashboard tell two runs with the same settings apart.
        self._run = secrets.token_hex(8)
        self._relay_instances: dict[str, str] = {}
        self._old_endpoints: set[str] = set()
        self._recover_check = RecoverCheck()
        changed = (change.get("protocol") for _, change in self.pipeline.timeline.changes)
        for protocol in dict.fromkeys((scenario.protocol, *filter(None, changed))):
            announce(protocol_notices(protocol, scenario.schedule))

    def node_settings(self, hello: Hello) -> dict[str, Any]:
        """Return the keys that the radios need. Those at their defaults are left out.

        An older node can then join any run that uses no newer feature.
        """
        if self.scenario.chained and not hello.revision:
            raise _too_old(hello.role, f"relays = {self.scenario.relays}")
        everything, fields = self.scenario.as_json(), RadioSettings.model_fields
        return {
            key: everything[key]
            for key, field in fields.items()
            if getattr(self.scenario, key) != field.default
            and (hello.revision or key not in LINK_KEYS)  # `admit` checks these keys.
        }

    def admit(self, hello: Hello) -> None:
        """Record a joining node's process, and adopt the protocol that a relay was started with.

        A relay's protocol is adopted only when it first joins. Otherwise a relay that reconnects
        would undo the changes that were made in the meantime.
        """
        precoder = self.pipeline.precoder
        needed = hello.role in ENDPOINTS and precoder == self.steering.settings()["protocol"]
        if needed and hello.requested.get("precode") != precoder:
            raise lacks_precode(precoder)
        # This endpoint carries data, but is too old to know the keys of the link layer.
        if hello.feedback and not hello.revision:
            self._refuse_link_keys(hello.role)
            self._old_endpoints.add(hello.role)
        else:
            self._old_endpoints.discard(hello.role)
        if hello.role in RELAYS and hello.instance != self._relay_instances.get(hello.role):
            if (protocol := hello.requested.get("protocol")) is not None:
                self._follow_relay(protocol, hello.requested.get("protocol_options"))
            self._relay_instances[hello.role] = hello.instance
            self.pipeline.expect_precoding(str(hello.requested.get("precode", "")))
        self.processes[hello.role] = hello.pid
        self._recover_check.admit(hello)
        if hello.requested.get("recover") and self._recover_check not in self.pipeline.observers:
            self.pipeline.observers.append(self._recover_check)

    def seat(self, radios: dict[str, Radio]) -> None:
        """Do for radios in this process what their hellos would do."""
        self.processes = dict.fromkeys(self.processes, os.getpid())
        self.pipeline.plan.feedback = {role for role, radio in radios.items() if radio.feedback}
        self.pipeline.expect_precoding(getattr(radios.get(RELAY), "precoder", ""))

    def answer(self, request: Request) -> dict[str, Any]:
        """Carry out a tool's request."""
        match request.command:
            case "result":
                return self.result()
            case "status":
                return self._status() | {"roles": self.describe_roles()}
            case "watch":
                return self.watch(request.arguments.get("relay", 0))
            case "set":
                if self._old_endpoints and check_change(request.arguments).get("delay_ms"):
                    raise _too_old(min(self._old_endpoints), "delay_ms")
                return self.steering.set(request.arguments)
            case "pause":
                return self.steering.pause()
            case "resume":
                return self.steering.resume()
            case "step":
                return self.steering.step(request.arguments.get("slots", 1))
        raise InputError(f"unknown request {request.command[:40]!r}")

    def watch(self, relay: Any) -> dict[str, Any]:
        """Return all that a dashboard shows. `relay` is the index of the relay that it plots."""
        status, result = self._status(), self._brief()
        paused = status["paused_at"] is not None
        ahead = self.monitor.downlink(result["slots"]) if self.scenario.has_queues else None
        if ahead and paused and result["slots"] and not result["complete"]:
            leave_out(result, ahead, self.scenario)
        snapshot = self.monitor.snapshot(relay, paused)
        return {**status, **snapshot, "run": self._run, "result": result}

    def result(self) -> Result:
        """Return the result so far."""
        pipeline = self.pipeline
        latest, links = max(pipeline.plan.next_slot - 1, 0), range(pipeline.topology.links)
        measures = self.scorekeeper.measures([pipeline.medium.gain_db(n, latest) for n in links])
        elapsed_s, slots = pipeline.plan.elapsed_s(time.monotonic()), self.scorekeeper.slots
        # A chain stays on the air for some more slots, while the last frames cross it.
        aired = slots and slots + (pipeline.topology.latency if self.scenario.chained else 0)
        return {
            "format": FORMAT,
            "version": host_and_version()[1],
            "scenario": self.scenario.as_json(),
            "slots": slots,
            "complete": slots >= pipeline.plan.end_slot,
            "elapsed_s": elapsed_s,
            "slots_per_s": rate(slots, elapsed_s),
            "achieved_speed": rate(aired * self.scenario.slot_ms / 1000, elapsed_s),
            "late_slots": min(pipeline.lateness.late_slots(slots), slots),
            "lateness_ms": pipeline.lateness.summary_ms(slots),
            "processes": dict(self.processes),
            "refused_messages": dict(self.refused),
            "changes": self.steering.changes(),
            **measures,
            "carried": self._carried.measures(),
            **{name: describe() for name, describe in self.attached.items()},
        }

    def _refuse_link_keys(self, role: str) -> None:
        for key in LINK_KEYS:
            values = [change.get(key) for _, change in self.pipeline.timeline.changes]
            if any(values) or getattr(self.scenario, key) != Scenario.model_fields[key].default:
                raise _too_old(role, key)

    def _follow_relay(self, protocol: Any, options: Any) -> None:
        is_new = protocol != self.scenario.protocol
        if self.pipeline.plan.started_at is None:
            given = {} if options is None else {"protocol_options": options}
            self.scenario = self.scenario.replace(protocol=protocol, **given)
            self.pipeline.timeline.restart(self.scenario.replace(events=()))
        elif options not in (None, self.scenario.protocol_options):
            raise InputError("protocol_options cannot change once the run has begun")
        elif protocol != self.steering.settings()["protocol"]:
            self.steering.schedule({"protocol": protocol})
        if is_new:
            announce(protocol_notices(protocol, self.scenario.schedule))

    def _status(self) -> dict[str, Any]:
        self.scorekeeper.score_reported()
        return {
            "slots": self.scorekeeper.slots,
            "paused_at": self.steering.paused_at,
            "waiting_for": self.waiting_for(),
            "settings": self.steering.settings(),
        }

    def _brief(self) -> Result:
        """Return the result without the lists that can be long."""
        result = self.result()
        result["changes"], result["scenario"]["events"] = result["changes"][-20:], []
        return result
