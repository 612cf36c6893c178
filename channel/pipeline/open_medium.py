"""twrc's own radios on the open air: their slots, laid end to end, form the stream."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from twrc.channel.air.delay_filter import AllPassDelay, is_fractional
from twrc.channel.air.description import AirDescription, describe_air
from twrc.channel.air.level import Level
from twrc.channel.air.naming import naming
from twrc.channel.air.network import Network
from twrc.channel.air.transmitter import Transmitter
from twrc.channel.base.errors import InputError
from twrc.channel.block.delay_lines import summarise
from twrc.channel.kernels.arrays import Floats, Samples, Streams, TapCube
from twrc.channel.models.notices import announce
from twrc.channel.models.taps import LEAD_IN, fitted_taps, subcarrier_power
from twrc.channel.pipeline.medium import Medium, Reception, SettingsBySlot, Stretch
from twrc.channel.settings.channel import MAX_RELAY_ANTENNAS, MAX_TAPS
from twrc.channel.settings.ofdm import PREFIX
from twrc.channel.topology import ENDPOINTS, RELAY, topology_of

# The radios square their samples in float32, which these powers leave room for.
_LEAST_POWER_DB, _MOST_POWER_DB = -200, 100
# Uneven steps would change a seeded run's digest, so only a leg above this speed makes them so.
_EVEN_UP_TO_M_PER_S = 100
# A link's taps serve its uplink, and some batches later its downlink.
_KEPT_BLOCKS = 128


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
        self._slot_samples = settings.frame_samples
        given = {"sample_rate_hz": settings.samples_per_s, "seed": settings.drawn_seed}
        self.description = air = describe_air(settings.air, given)
        with naming(settings.air):
            self._check_nodes(air)
            delay_filter = OfdmDelay if settings.has_taps else AllPassDelay
            self._network = Network(air, delay_filter, _EVEN_UP_TO_M_PER_S)
            self._receivers = self._network.receivers
            self._noise_levels = {role: each.noise.level for role, each in self._receivers.items()}
            for role, receiver in self._receivers.items():
                receiver.noise.level = Level(-math.inf)
                for sender, hop in receiver.hops.items():
                    # The pipeline hands each receiver the samples when that one is ready for them.
                    hop.connect(Transmitter(air, sender))
                    hop.may_hold = False  # Holding would change a seeded run's digest.
                    hop.link.keep_blocks(_KEPT_BLOCKS)
                    hop.sender.power_db += topology.power_db(settings, sender)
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
        streams = {node.hops[s].sender: x for s, x in senders if s in node.hops}
        if unheard := first_slot * length - node.sample:  # The endpoints hear nothing in slot 0.
            node.skip(unheard)
        for transmitter, x in streams.items():
            transmitter.send(_from_first_antenna(x, transmitter.antennas), node.sample)
        y = node.hear_unfinished(count * length)
        for transmitter in streams:
            transmitter.forget(node.sample, detach=True)

        # A receiver is told the taps in the middle of each slot, and 0 for a silent neighbour.
        middles = np.arange(first_slot, first_slot + count) * length + length // 2
        taps = np.zeros((len(y), count, len(neighbours), self._tap_count), np.complex64)
        for place, sender in enumerate(neighbours):
            told = node.hops[sender].taps(middles)[:, :, 0].swapaxes(0, 1)
            audible = sent[place].view(np.float32).any(axis=1)
            taps[:, audible, place, : told.shape[2]] = told[:, audible]
        heard, *further = (
            Reception(first_slot, samples, summarise(h), taps=h)
            if self._settings.has_taps
            else Reception(first_slot, samples, h[:, :, 0].copy())
            for samples, h in zip(y.reshape(-1, count, length), taps, strict=True)
        )
        heard.further_antennas = tuple(further)
        return heard

    def _uplink_taps(self, stretches: list[Stretch]) -> TapCube:
        slots = stretches[0][1] + np.arange(sum(count for _, _, count in stretches))
        middles = slots * self._slot_samples + self._slot_samples // 2
        taps = np.zeros((len(slots), 2, self._tap_count), np.complex64)
        for place, sender in enumerate(ENDPOINTS):
            told = self._receivers[RELAY].hops[sender].taps(middles)[:, 0, 0]
            taps[:, place, : told.shape[1]] = told
        return taps if self._settings.has_taps else taps[:, :, :1]

    def _finish(self, receiver: str, heard: Reception) -> None:
        first, antennas = heard.first_slot * self._slot_samples, (heard, *heard.further_antennas)
        y = np.array([each.samples for each in antennas]) if antennas[1:] else heard.samples[None]
        self._receivers[receiver].finish(y.reshape(len(y), -1), first)
        for antenna, samples in zip(antennas, y, strict=True):
            antenna.samples = samples

    def _noise_powers(self, receiver: str, stretches: list[Stretch]) -> Floats:
        """A slot has one N0, so an event changes the noise from the start of the next slot."""
        n0, node = super()._noise_powers(receiver, stretches), self.description.nodes[receiver]
        length, level = self._slot_samples, self._noise_levels[receiver]
        begin, first_slot, n0 = 0, stretches[0][1], n0.copy()
        while begin < len(n0):
            piece, piece_end = level.piece((first_slot + begin) * length)
            end = min(-(-piece_end // length) - first_slot, len(n0))
            if piece.slope:
                starts = (first_slot + np.arange(begin, end, 1.0)) * length
                n0[begin:end] = piece.amplitudes(starts) ** 2
            elif piece.first or piece.db > -math.inf:  # Otherwise it has the scenario's noise.
                n0[begin:end] = 10 ** (piece.db / 10)
            begin = end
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
            if node.antennas != (self._settings.relay_antennas if name == RELAY else 1):
                raise InputError(
                    f"node {name}: twrc's own radios have one antenna, except that a single relay "
                    f"may have up to {MAX_RELAY_ANTENNAS}; twrc.Air takes more"
                )
            if node.half_duplex:
                raise InputError(
                    f"node {name}: twrc's own radios take turns by the scenario's schedule, such "
                    "as two-phase, and not by half_duplex"
                )
            if air.is_resampled(name):
                key = "carrier_hz" if air.tuning_hz(name) else "sample_rate_hz"
                key = "clock_ppm" if node.clock_ppm else key
                raise InputError(
                    f"node {name}: twrc's own radios have no timing recovery, so they cannot "
                    f"have a {key} of their own; twrc.Air and twrc air take it"
                )
        for link in air.links:
            if link.keys.distance_delay:
                raise InputError(
                    f"{link.name}: twrc's own radios have no timing recovery, so they cannot "
                    "take distance_delay; twrc.Air and twrc air take it"
                )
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
            gain, gain_db = hops[sender].link.gain, self.description.nodes[receiver].rx_gain_db
            noises_db = [
                noise_db,
                *(db + gain_db for db in self._noise_levels[receiver].corners_db),
            ]
            loudest_db = max(signal_db - gain.at(0) + max(gain.corners_db), *noises_db)
            if loudest_db > _MOST_POWER_DB or any(
                -math.inf < n < _LEAST_POWER_DB for n in noises_db
            ):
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
                if (count := 1 + hop.link.line_samples + hop.link.tap_delays[-1]) > MAX_TAPS:
                    raise InputError(f"it has {count:,} taps; twrc's own radios take {MAX_TAPS}")


def _from_first_antenna(x: Samples, antennas: int) -> Streams:
    """Return the streams of a node that sends these slots from its first antenna alone."""
    stream = x.reshape(1, -1)
    return stream if antennas == 1 else np.pad(stream, ((0, antennas - 1), (0, 0)))
