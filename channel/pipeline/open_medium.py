"""twrc's own radios on the open air: their slots, laid end to end, form the stream."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from twrc.channel.air.delay_filter import AllPassDelay, is_fractional
from twrc.channel.air.description import AirDescription, describe_air, naming
from twrc.channel.air.network import Network
from twrc.channel.base.errors import InputError
from twrc.channel.block.delay_lines import summarise
from twrc.channel.kernels.arrays import Floats, Samples
from twrc.channel.models.notices import announce
from twrc.channel.models.taps import LEAD_IN, fitted_taps, subcarrier_power
from twrc.channel.pipeline.medium import Medium, Reception, SettingsBySlot, Stretch
from twrc.channel.settings.channel import MAX_TAPS
from twrc.channel.settings.ofdm import PREFIX
from twrc.channel.topology import topology_of

# The radios square their samples in float32, which these powers leave room for.
_LEAST_POWER_DB, _MOST_POWER_DB = -200, 100
# Uneven steps would change a seeded run's digest, so only a leg above this speed makes them so.
_EVEN_UP_TO_M_PER_S = 100


class OfdmDelay:
    """Delays each path with the taps that the block-fading channel gives it under OFDM.

    They are as accurate on the subcarriers as the open air's own filter. They are also short enough
    to stay within the cyclic prefix, where the receivers look for them.
    """

    def __init__(self, any_fractional: bool) -> None:
        self.latency = LEAD_IN if any_fractional else 0

    def __call__(
        self, delays: NDArray[np.float64]
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        late = delays + self.latency
        if not is_fractional(delays):
            return np.rint(late).astype(np.int64)[..., None], np.ones((*delays.shape, 1))
        first = np.maximum(np.ceil(late).astype(np.int64) + LEAD_IN - PREFIX, 0)
        return first[..., None] + np.arange(PREFIX + 1), fitted_taps(late - first)

    def power(self, delays: NDArray[np.int64], taps: NDArray[np.complex128]) -> NDArray[np.float64]:
        return subcarrier_power(delays, taps)


class OpenMedium(Medium):
    """Gives the links of an air file to A, B and the relays, in place of block fading.

    The noise is that of the scenario's own streams, so plain cables repeat a run without fading.
    """

    def __init__(self, timeline: SettingsBySlot) -> None:
        super().__init__(timeline)
        self._settings = settings = timeline.at(0)
        self._topology = topology = topology_of(settings)
        given = {"sample_rate_hz": settings.samples_per_s, "seed": settings.drawn_seed}
        self.description = air = describe_air(settings.air, given)
        with naming(settings.air):
            self._check_nodes(air)
            delay_filter = OfdmDelay if settings.has_taps else AllPassDelay
            self._network = Network(air, delay_filter, _EVEN_UP_TO_M_PER_S)
            self._receivers = self._network.receivers
            for role, receiver in self._receivers.items():
                receiver.noise_db = None
                for sender, hop in receiver.hops.items():
                    hop.node_gains_db += topology.power_db(settings, sender)
                self._check_hops(role)
        hops = (self._receivers[r].hops[s] for r in air.nodes for s in topology.neighbours(r))
        self._tap_count = 1 + max(hop.link.tap_delays[-1] for hop in hops)
        announce([self._describe(), *self._network.notices()])

    def interferers(self, receiver: str) -> list[str]:
        topology, hops = self._topology, self._receivers[receiver].hops
        if topology.chained:
            return [sender for sender in hops if sender not in topology.neighbours(receiver)]
        # Under a half-duplex schedule no endpoint listens while an endpoint sends.
        if receiver in topology.relays or self._settings.half_duplex:
            return []
        # If either endpoint overhears one, both wait for both, which keeps them in step.
        overheard = any(len(self._receivers[role].hops) > 1 for role in topology.endpoints)
        return list(topology.endpoints) if overheard else []

    def gain_db(self, link: int, slot: int) -> float:
        """Return a link's mean gain from A's side in a slot, with its path loss."""
        sender, receiver = self._topology.line[link : link + 2]
        time_s = slot * self._settings.slot_ms / 1000
        return self._receivers[receiver].hops[sender].link.mean_gain_db(time_s)

    def _superpose(
        self, receiver: str, first_slot: int, sent: Sequence[Samples], stretches: list[Stretch]
    ) -> Reception:
        (count, length), node = sent[0].shape, self._receivers[receiver]
        neighbours = self._topology.neighbours(receiver)
        senders = zip([*neighbours, *self.interferers(receiver)], sent, strict=True)
        streams = {sender: x.reshape(1, -1) for sender, x in senders}
        if unheard := first_slot * length - node.sample:  # The endpoints hear nothing in slot 0.
            node.skip(unheard)
        y = node.hear(streams, count * length)
        y = y.copy() if any(y is x for x in streams.values()) else y

        # A receiver is told the taps in the middle of each slot, and 0 for a silent neighbour.
        middles = np.arange(first_slot, first_slot + count) * length + length // 2
        taps = np.zeros((count, len(neighbours), self._tap_count), np.complex64)
        for place, sender in enumerate(neighbours):
            told = node.hops[sender].taps(middles)[:, 0, 0]
            audible = sent[place].view(np.float32).any(axis=1)
            taps[audible, place, : told.shape[1]] = told[audible]
        if self._settings.has_taps:
            return Reception(first_slot, y.reshape(count, length), summarise(taps), taps=taps)
        return Reception(first_slot, y.reshape(count, length), taps[:, :, 0].copy())

    def _noise_powers(self, receiver: str, stretches: list[Stretch]) -> Floats:
        n0, node = super()._noise_powers(receiver, stretches), self.description.nodes[receiver]
        if node.noise_db is not None:
            n0 = np.full_like(n0, 10 ** (node.noise_db / 10))
        return n0 * np.float32(10 ** (node.rx_gain_db / 10))

    def _own_gain_db(self, node: str) -> float:
        described = self.description.nodes[node]
        return super()._own_gain_db(node) + described.power_db + described.rx_gain_db

    def _levels_db(self, sender: str, receiver: str) -> tuple[float, float]:
        """Return the mean power of a hop's signal at the start, and that of the noise."""
        hop = self._receivers[receiver].hops[sender]
        (n0,) = self._noise_powers(receiver, [(self._settings, 0, 1)]).tolist()
        return hop.node_gains_db + hop.link.mean_gain_db(0), 10 * math.log10(
            n0
        ) if n0 else -math.inf

    def _describe(self) -> str:
        """Give the Eb/N0 of each hop, which `ebn0_db` alone would not tell the user."""
        settings, said = self._settings, []
        per_bit_db = 10 * math.log10(settings.bits_per_symbol * settings.code_rate_value)
        for receiver in self._topology.line:
            for sender in self._topology.neighbours(receiver):
                signal_db, noise_db = self._levels_db(sender, receiver)
                said.append(
                    f"{signal_db - noise_db - per_bit_db:.1f} dB from {sender} to {receiver}"
                )
        unused = all(node.noise_db is not None for node in self.description.nodes.values())
        return (
            f"{settings.air}: at {settings.samples_per_s:,.0f} Hz a slot lasts "
            f"{settings.slot_ms:.4g} ms, and the mean Eb/N0 starts at {', '.join(said)}"
            + "; every node has its own noise_db, so ebn0_db has no effect" * unused
            + "".join(f"; {remark}" for remark in self._further_links())
        )

    def _further_links(self) -> Iterator[str]:
        """Say what each link does that the protocol does not expect."""
        for link in self.description.links:
            sender, receiver = link.ends
            if sender in self._topology.neighbours(receiver):
                continue
            if sender in self.interferers(receiver):
                yield f"{link.name} is heard as interference"
            else:
                yield (
                    f"{link.name} has no effect, since under a half-duplex schedule no endpoint "
                    "listens while an endpoint sends"
                )

    def _check_nodes(self, air: AirDescription) -> None:
        line = self._topology.line
        if set(air.nodes) != set(line):
            raise InputError(
                f"with relays = {len(line) - 2} its nodes should be {', '.join(line)}, "
                f"but they are {', '.join(air.nodes)[:200]}"
            )
        for name, node in air.nodes.items():
            if node.antennas > 1:
                raise InputError(
                    f"node {name}: twrc's own radios have one antenna; twrc.Air takes more"
                )
        for link in air.links:
            if link.ends[0] == link.ends[1] and link.ends[0] in self._topology.relays:
                raise InputError(
                    f"{link.name}: a relay cannot hear itself here; use self_interference_db"
                )

    def _check_hops(self, receiver: str) -> None:
        hops = self._receivers[receiver].hops
        for sender in self._topology.neighbours(receiver):
            if sender not in hops:
                raise InputError(f"there is no link from {sender} to {receiver}")
            signal_db, noise_db = self._levels_db(sender, receiver)
            if max(signal_db, noise_db) > _MOST_POWER_DB or -math.inf < noise_db < _LEAST_POWER_DB:
                raise InputError(
                    f"node {receiver}: twrc's own radios need noise above {_LEAST_POWER_DB} dB, "
                    f"and signal and noise below {_MOST_POWER_DB} dB; change its rx_gain_db"
                )
        for hop in hops.values():
            with naming(hop.link.description.name):
                if not self._settings.has_taps and hop.link.paths.delays.max() > 1e-4:
                    raise InputError(
                        "it has delays, and a single carrier has no equaliser; use waveform = ofdm"
                    )
                if (count := 1 + hop.link.tap_delays[-1]) > MAX_TAPS:
                    raise InputError(f"it has {count:,} taps; twrc's own radios take {MAX_TAPS}")
