"""Building the transmitters, the links and the receivers that an air file describes."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from twrc.channel.air.delay_filter import AllPassDelay, DelayFilter, is_fractional
from twrc.channel.air.description import AirDescription
from twrc.channel.air.events import Event
from twrc.channel.air.hop import OpenHop
from twrc.channel.air.level import Level, Step
from twrc.channel.air.link import Link
from twrc.channel.air.movement import Trajectory
from twrc.channel.air.naming import naming
from twrc.channel.air.receiver import OpenReceiver
from twrc.channel.air.trace_store import TraceStore
from twrc.channel.air.transmitter import Transmitter
from twrc.channel.base.errors import InputError
from twrc.channel.models.notices import wrapping

# Each such path keeps 4 KiB of scatterers.
MAX_FADING_PATHS = 100_000
# These are 1 GiB, which is a second of LTE at 30.72 MHz between two nodes with two antennas.
MAX_SAMPLES_ON_THEIR_WAY = 2**27
# No filter of a receiver looks further back than this.
_HISTORY_SAMPLES = 2**20


class Network:
    """The open air as its users share it: `twrc.Air`, `twrc air` and `twrc run --air`.

    choose_filter: takes whether any delay of any link is fractional, and gives the delay filter.
    even_up_to: a speed in m/s. A link whose ends stay below it computes its taps at even steps.
    """

    def __init__(
        self,
        air: AirDescription,
        choose_filter: Callable[[bool], DelayFilter] = AllPassDelay,
        even_up_to: float = 0,
    ) -> None:
        self.description = air
        self.routes = {name: Trajectory(node) for name, node in air.nodes.items()}
        self.links, fading_paths, traces = list[Link](), 0, TraceStore(air)
        self._controls = air.controls
        self._levels = _levels(air)
        for number, each in enumerate(air.links):
            with naming(each.name):
                link = Link(air, each, self._levels[number], self.routes, traces, even_up_to)
            self.links.append(link)
            if each.keys.fading != "none":
                first, second = (air.nodes[end].antennas for end in each.ends)
                fading_paths += first * second * len(link.paths.delays)
            if fading_paths > MAX_FADING_PATHS:
                raise InputError(
                    f"the links have more than the limit of {MAX_FADING_PATHS:,} fading paths, "
                    "counting each pair of antennas"
                )
        delay_filter = choose_filter(any(is_fractional(each.paths.delays) for each in self.links))
        self.latency = delay_filter.latency
        self.transmitters = {name: Transmitter(air, name) for name in air.nodes}
        hops: dict[str, dict[str, OpenHop]] = {name: {} for name in air.nodes}
        for link in self.links:
            link.prepare(delay_filter)
            for sender, receiver in link.description.directions:
                hops[receiver][sender] = OpenHop(air, link, self.transmitters[sender], receiver)
        self.receivers = {
            name: OpenReceiver(air, transmitter, hops[name], self._levels[name])
            for name, transmitter in self.transmitters.items()
        }
        if (
            kept := sum(tx.kept_samples for tx in self.transmitters.values())
        ) > MAX_SAMPLES_ON_THEIR_WAY:
            raise InputError(
                f"the delays keep {kept:,} samples on their way, counting each antenna, but the "
                f"limit is {MAX_SAMPLES_ON_THEIR_WAY:,}"
            )

    def latency_s(self, sender: str, receiver: str) -> float:
        """Return the delay that all filters together add between two nodes."""
        rx = self.receivers[receiver]
        sending = rx.hops[sender] if sender in rx.hops else self.transmitters[sender]
        return (sending.latency + self.latency + rx.latency) / self.description.sample_rate_hz

    def change(self, keys: Mapping[Any, Any], sample: int, passed: int) -> Event:
        """Change gains and noises from a sample that nobody has heard yet, or else change nothing.

        passed: the sample that all receivers have reached.
        """
        change = self._controls.check(keys)
        levels = {key: self._levels[self._controls.target(key)] for key in change}
        for key, level in levels.items():
            if change[key] is None and level.ramps_next(sample):
                raise InputError(f"{key} cannot be turned off, since an event will ramp it")
        for key, level in levels.items():
            level.set(sample, _db(change[key]))
            level.forget(passed - _HISTORY_SAMPLES)
        return Event(sample, change)

    def notices(self, files_only: bool = False) -> list[str]:
        """Return lines on how each profile and trace was understood, and on likely surprises.

        files_only: leave out the built-in profiles, and the surprises that are no error.
        """
        links = (each for each in self.links if each.description.keys.from_user or not files_only)
        read = list(dict.fromkeys(each.notice for each in links if each.notice))
        read += dict.fromkeys(each.warning for each in self.links if each.warning)
        read += self._wrapped()
        if files_only:
            return read
        frozen = [
            each for each in self.links if each.still and each.description.keys.fading != "none"
        ]
        half_placed = [
            each
            for each in self.links
            if sum(self.routes[end].placed for end in each.description.ends) == 1
        ]
        for surprising, remark in (
            (frozen, "nothing moves, so the fade is drawn once; set doppler_hz, or try many seeds"),
            (half_placed, "only one end has a position, so there is no path loss"),
        ):
            if surprising:
                more = f" and {len(surprising) - 1} more" if len(surprising) > 1 else ""
                read.append(f"on {surprising[0].description.name}{more}, {remark}")
        return read

    def _wrapped(self) -> list[str]:
        """Return one line on the links whose ends have carriers that are far apart, if any do."""
        air, found = self.description, []
        for link in air.links:
            first, second = (air.nodes[end].cfo_hz for end in link.ends)
            if all(air.node_rate_hz(end) == air.sample_rate_hz for end in link.ends):
                remark = wrapping(first - second, air.sample_rate_hz)
            else:
                remark = next(filter(None, (_leaving(air, *way) for way in link.directions)), "")
            if remark:
                found.append((link.name, remark))
        more = f" and {len(found) - 1} more" if len(found) > 1 else ""
        return [f"on {name}{more}, {remark}" for name, remark in found[:1]]


def _leaving(air: AirDescription, sender: str, receiver: str) -> str:
    """Return a warning if `cfo_hz` wraps the middle of a sender's band around to a receiver's."""
    offset_hz = air.nodes[sender].cfo_hz - air.nodes[receiver].cfo_hz
    apart_hz = abs(air.tuning_hz(sender) + offset_hz - air.tuning_hz(receiver))
    reach_hz = 0.4 * air.node_rate_hz(sender) + 0.5 * air.node_rate_hz(receiver)
    if apart_hz + reach_hz <= air.sample_rate_hz:
        return ""
    return (
        f"cfo_hz pushes {sender}'s signal out of the air's band, so that {receiver} hears it at "
        "the other edge; raise the air's sample_rate_hz"
    )


def _levels(air: AirDescription) -> dict[str | int, Level]:
    """Return the noise of each node by its name, and the gain of each link by its number."""
    steps, controls = defaultdict[str | int, list[Step]](list), air.controls
    for event in air.events:
        ramp = round(event.ramp_s * air.sample_rate_hz)
        for key, db in event.change.items():
            steps[controls.target(key)].append(Step(event.sample, _db(db), ramp))
    firsts: dict[str | int, float] = {name: _db(node.noise_db) for name, node in air.nodes.items()}
    firsts |= {number: link.keys.gain_db for number, link in enumerate(air.links)}
    return {target: Level(db, steps[target]) for target, db in firsts.items()}


def _db(level_db: float | None) -> float:
    return -math.inf if level_db is None else level_db
