"""`twrc.Air`."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twrc.channel.air.description import describe_air
from twrc.channel.air.naming import naming, unknown_node
from twrc.channel.air.network import Network
from twrc.channel.air.receiver import OpenReceiver
from twrc.channel.air.threads import hear_all
from twrc.channel.air.transmitter import Transmitter
from twrc.channel.base.errors import InputError
from twrc.channel.kernels.arrays import Streams
from twrc.channel.kernels.peak import MAX_MAGNITUDE, is_within
from twrc.channel.models.notices import announce

MAX_WAITING_SAMPLES = 2**24
_STEP_SAMPLES = 2**18


class Air:
    """A channel between any named radios, for transmitters and receivers written in NumPy.

    With t = n/sample_rate_hz, node r hears the sum over its links from s, and their paths k,

        y_r[n] = g_r·(w_r[n] + Σ √(P_s·G(t)·p_k)·u_k(t)·exp(j2π(f_s − f_r)t)·x_s(t − τ_k)).

    docs/air.md explains each term, and lists the keys.

    path: an air file. keys: the top-level keys of such a file, which win over it.
    threads: the most that may work at once. By default there is up to one for each core.
    A wrong key raises `twrc.InputError`.

    >>> air = Air(
    ...     sample_rate_hz=1e6,
    ...     nodes={"a": {}, "b": {}},
    ...     links=[{"between": ["a", "b"], "gain_db": -20, "delay_ns": 1000}],
    ... )
    >>> heard = air.propagate({"a": [10, 20, 30]})
    >>> heard["b"].real.tolist(), air.sample
    ([0.0, 1.0, 2.0], 3)
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        /,
        *,
        threads: int | None = None,
        **keys: Any,
    ) -> None:
        if threads is not None and not (isinstance(threads, int | np.integer) and threads > 0):
            raise InputError("threads should be a whole number above 0")
        self._threads = threads
        if not isinstance(path, str | os.PathLike | None):
            raise InputError("Air takes the name of an air file; give a dictionary as Air(**keys)")
        description = describe_air(path, keys)
        with naming(path):
            self._network = Network(description)
        self._receivers = self._network.receivers
        self._has_own_rates = any(each.clock.is_own for each in self._receivers.values())
        for receiver in self._receivers.values():
            for hop in receiver.hops.values():
                hop.measures = False
        announce(self._network.notices(files_only=True))

    @property
    def latency(self) -> int:
        """The samples by which every path is late. It is 0 unless a delay is fractional."""
        return self._network.latency

    @property
    def sample(self) -> int:
        """How many samples have passed."""
        return next(iter(self._receivers.values())).sample

    @property
    def sample_rate_hz(self) -> float:
        """The rate of every stream, other than those of a node that has its own."""
        return self._network.description.sample_rate_hz

    @property
    def seed(self) -> int:
        """The seed that was given, or the one that was drawn."""
        return self._network.description.seed

    def propagate(self, sent: Mapping[str, ArrayLike]) -> dict[str, NDArray[np.complex64]]:
        """Send the next samples of some nodes, and return what every node hears meanwhile.

        Each array is (sample) for a node with one antenna, and otherwise (antenna, sample). All
        have the same length, and a node that is left out is silent. Echoes carry over from one call
        to the next, so the output is the same to the bit however the stream is cut. A call that is
        refused changes nothing.

        If a node has a rate or a clock of its own, the lengths may differ. The air then moves on
        by the shortest time that the arrays span, and the rest waits for the next call.
        """
        if not isinstance(sent, Mapping) or not sent:
            raise InputError('propagate needs the samples of at least one node, as {"a": samples}')
        streams = {name: self._checked(name, samples) for name, samples in sent.items()}
        lengths = {name: x.shape[1] for name, x in streams.items()}
        transmitters, sample = self._network.transmitters, self.sample
        if len(set(lengths.values())) > 1 and not self._has_own_rates:
            listed = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
            raise InputError(
                f"the nodes of one call should send equally many samples, but {listed}"
            )
        for name in streams if self._has_own_rates else ():
            _check_waiting(transmitters[name], sample, lengths[name])
        for name, x in streams.items():
            transmitters[name].send(x, sample)
        end = min(transmitters[name].sent_to for name in streams)
        heard = zip(self._receivers, self._hear(end - sample), strict=True)
        for name, transmitter in transmitters.items():
            transmitter.forget(end, detach=name in streams)
        return {name: y[0] if len(y) == 1 else y for name, y in heard}

    def set(self, **keys: float | str | None) -> None:
        """Change gains and noises from the next sample on, as an event does.

        >>> air = Air(sample_rate_hz=1e6, nodes={"a": {}, "b": {}}, links=[{"between": ["a", "b"]}])
        >>> air.set(**{"a.b.gain_db": -20})
        >>> air.propagate({"a": [10]})["b"].real.tolist()
        [1.0]
        """
        self._network.change(keys, self.sample, self.sample)

    def latency_s(self, sender: str, receiver: str) -> float:
        """Return the delay that the air's filters add between two nodes, with `latency`.

        >>> nodes = {"a": {"sample_rate_hz": 1e5}, "b": {}}
        >>> air = Air(sample_rate_hz=1e6, nodes=nodes, links=[{"between": ["a", "b"]}])
        >>> air.latency_s("a", "b")
        0.00012
        """
        self._receiver(sender), self._receiver(receiver)
        return self._network.latency_s(sender, receiver)

    def taps(self, sender: str, receiver: str) -> NDArray[np.complex64]:
        """Return the impulse response at the next sample, as (rx antenna, tx antenna, tap).

        It includes every gain, the phase of the carrier offset, and `latency`. Between two nodes
        that have no link it is one tap of 0. It is at the air's rate, and leaves out the nodes'
        hardware and `distance_delay`.
        """
        tx, rx = self._receiver(sender), self._receiver(receiver)
        if sender not in rx.hops:
            return np.zeros((rx.antennas, tx.antennas, 1), np.complex64)
        taps: NDArray[np.complex64] = rx.hops[sender].taps(np.array([self.sample]))[0]
        return taps

    def skip(self, samples: int) -> None:
        """Move on in time without computing anything. Echoes that were on their way are lost."""
        if not isinstance(samples, int | np.integer) or not 0 <= samples < 2**53 - self.sample:
            raise InputError("skip needs a whole number of samples, from 0 up to 2^53 in all")
        for receiver in self._receivers.values():
            receiver.skip(int(samples))
            receiver.own.clear()

    def _hear(self, count: int) -> list[Streams]:
        """Slow nodes' arrays may span far more of the air's samples than memory could hold."""
        if self._has_own_rates and count > _STEP_SAMPLES:
            steps = (min(_STEP_SAMPLES, count - done) for done in range(0, count, _STEP_SAMPLES))
            return [np.hstack(parts) for parts in zip(*map(self._hear, steps), strict=True)]
        jobs = [(receiver, count) for receiver in self._receivers.values()]
        return list(hear_all(jobs, self._threads, share=False))

    def _receiver(self, name: str) -> OpenReceiver:
        if name not in self._receivers:
            raise unknown_node(name, self._receivers)
        return self._receivers[name]

    def _checked(self, name: str, samples: ArrayLike) -> Streams:
        antennas = self._receiver(name).antennas
        try:
            x = _as_complex64(samples)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"node {name}: its samples should be an array of numbers") from None
        if np.ndim(samples) == 0 or x.shape[:-1] not in (
            (antennas,),
            () if antennas == 1 else None,
        ):
            wanted = "(samples,)" if antennas == 1 else f"({antennas}, samples)"
            raise InputError(
                f"node {name}: its samples should have the shape {wanted}, not {np.shape(samples)}"
            )
        x = x.reshape(antennas, x.shape[-1])
        if not is_within(x, MAX_MAGNITUDE):
            raise InputError(
                f"node {name}: its samples should be finite, and at most {MAX_MAGNITUDE:g} in size"
            )
        return x


def _as_complex64(samples: ArrayLike) -> NDArray[np.complex64]:
    """Return an array that a kernel can take. In a short call, converting would cost the most."""
    if type(samples) is np.ndarray and samples.dtype == np.complex64 and samples.flags.carray:
        return samples
    with np.errstate(over="ignore"):
        return np.require(samples, np.complex64, ("C", "W", "A", "E"))


def _check_waiting(transmitter: Transmitter, sample: int, more: int) -> None:
    waiting = transmitter.placed - transmitter.clock.own(sample)
    if more and waiting * transmitter.antennas > MAX_WAITING_SAMPLES:
        raise InputError(
            f"node {transmitter.name}: more than the limit of {MAX_WAITING_SAMPLES:,} samples wait "
            "for the other nodes; the arrays of a call should span about the same time"
        )
