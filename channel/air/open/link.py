"""One link of the open air: its taps as a function of the sample number."""

import math
from collections import deque
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from twrc.channel.air.multipath.profile import load_paths
from twrc.channel.air.notices import describe_profile
from twrc.channel.air.open.delay_filter import MAX_DELAY_SAMPLES, MAX_TAPS, DelayFilter
from twrc.channel.air.open.description import AirDescription, LinkDescription, naming
from twrc.channel.air.open.keys import MAX_ANTENNAS
from twrc.channel.air.open.modelled import ModelledPaths
from twrc.channel.air.open.movement import Geometry, Reals, Trajectory
from twrc.channel.air.open.trace_file import read_snapshots
from twrc.channel.air.open.traced import TracedPaths
from twrc.channel.base.errors import InputError
from twrc.channel.kernels.arrays import Integers, KnotTaps
from twrc.channel.kernels.random_streams import named_seed

# A straight line across this part of a period stays 54 dB below a sinusoid that it stands for.
_PERIODS_BETWEEN_KNOTS = 0.02
_LONGEST_STRETCH_SAMPLES = 2**20
_STRETCHES_PER_PAGE = 32
_FOR_EVER = 2**62


class PathSource(Protocol):
    """The paths of a link over time, before path loss and gains.

    delays: of all paths, in samples. fastest_hz: a bound on how fast the taps change, or 0.
    """

    delays: Reals
    fastest_hz: float

    def prepare(self, delay_filter: DelayFilter) -> NDArray[np.int64]:
        """Take the filter that makes taps of paths. Return the delays of the taps that are used."""

    def corners(self, first_s: float, last_s: float) -> Reals:
        """Return the times in a span at which the taps do not change smoothly."""

    def taps(self, times_s: Reals) -> NDArray[np.complex128]:
        """Return the used taps, as (time, rx antenna, tx antenna, tap)."""


class Page(NamedTuple):
    """A link's taps at some rising sample numbers, the knots. Between two they change linearly."""

    knots: Integers
    taps: KnotTaps


class Link:
    """Computes a link's taps a page at a time, from its first end to its second.

    Pages start at fixed samples. Every tap is therefore computed by the same steps however the
    stream is cut, and the output is the same to the bit.

    gain_db may be changed while the air runs, so it is not part of a page.
    notice: one line on how its profile or trace was understood, or "".
    """

    def __init__(
        self, air: AirDescription, link: LinkDescription, routes: dict[str, Trajectory]
    ) -> None:
        self.description, self.gain_db, self.notice = link, link.keys.gain_db, ""
        self._rate_hz, self._trace_db = air.sample_rate_hz, 0.0
        ends = routes[link.ends[0]], routes[link.ends[1]]
        self.geometry = Geometry(ends, air.carrier_hz, link.keys.path_loss_exponent)
        self._antennas = air.nodes[link.ends[1]].antennas, air.nodes[link.ends[0]].antennas
        self.paths = self._modelled(air.seed) if link.keys.trace is None else self._traced()
        self._check_limits()
        self._pages = deque[Page](maxlen=4)  # The two ends of a link may be at different pages.
        self._stretch = _FOR_EVER
        if fastest_hz := max(self.paths.fastest_hz, self.geometry.fastest_hz):
            samples = _PERIODS_BETWEEN_KNOTS * self._rate_hz / fastest_hz
            self._stretch = int(min(max(samples, 1), _LONGEST_STRETCH_SAMPLES))
            self._stretch -= self._stretch % 64 if self._stretch > 64 else 0

    @property
    def still(self) -> bool:
        """Whether the taps never change."""
        return self._stretch == _FOR_EVER

    def mean_gain_db(self, time_s: float) -> float:
        """Return `gain_db` with the path loss at this time, and with a trace's mean power."""
        (amplitude,) = self.geometry.amplitude(np.array([time_s]))
        return self.gain_db + self._trace_db + 20 * math.log10(amplitude)

    def prepare(self, delay_filter: DelayFilter) -> None:
        """Settle `tap_delays`, the delays in samples of the taps that a page holds."""
        self.tap_delays = self.paths.prepare(delay_filter)

    def page(self, sample: int) -> Page:
        """Return the page whose knots lie around a sample."""
        for page in self._pages:
            if page.knots[0] <= sample < page.knots[-1]:
                return page
        knots = np.array([0, _FOR_EVER]) if self.still else self._knots(sample)
        times_s = np.zeros(2) if self.still else knots / self._rate_hz
        taps = self.paths.taps(times_s) * self.geometry.amplitude(times_s)[:, None, None, None]
        self._pages.appendleft(Page(knots, np.ascontiguousarray(taps, np.complex64)))
        return self._pages[0]

    def _knots(self, sample: int) -> Integers:
        """Return an even grid, with three more knots around each corner of the taps' course."""
        length = self._stretch * _STRETCHES_PER_PAGE
        first = sample - sample % length
        span_s = (first - 2) / self._rate_hz, (first + length + 2) / self._rate_hz
        turns_s = self.geometry.corners_s[slice(*np.searchsorted(self.geometry.corners_s, span_s))]
        corners = np.rint(np.append(self.paths.corners(*span_s), turns_s) * self._rate_hz)
        around = np.clip(corners.astype(np.int64)[:, None] + (-1, 0, 1), first, first + length)
        return np.union1d(np.arange(first, first + length + 1, self._stretch), around)

    def _modelled(self, seed: int) -> PathSource:
        link, keys = self.description, self.description.keys
        paths = load_paths(
            keys.multipath, keys.delay_spread_ns, self._rate_hz, keys.fading, keys.rician_k_db
        )
        if keys.multipath != "flat":
            self.notice = describe_profile(keys.multipath, paths, self._rate_hz)
        paths = paths._replace(delays=paths.delays + keys.delay_ns * self._rate_hz / 1e9)
        # A reciprocal link is the same whichever of its ends the file names first.
        ends = sorted(link.ends) if link.reciprocal else [link.ends[0], "to", link.ends[1]]
        rx, tx = np.indices(self._antennas)
        pairs = rx * MAX_ANTENNAS + tx if ends[0] == link.ends[0] else tx * MAX_ANTENNAS + rx
        if link.reciprocal and link.ends[0] == link.ends[1]:  # It is its own transpose.
            pairs = np.minimum(pairs, pairs.T)
        return ModelledPaths(paths, keys.doppler_hz, self.geometry, named_seed(seed, *ends), pairs)

    def _traced(self) -> PathSource:
        keys = self.description.keys
        name = keys.trace if isinstance(keys.trace, str) else "the trace"
        with naming(name):
            gains, delays_s, times_s = snapshots = read_snapshots(keys.trace)
            if (traced := gains.shape[1:3]) != self._antennas:
                raise InputError(
                    f"it is for {traced[0]} receiving and {traced[1]} sending antennas, "
                    f"but the link has {self._antennas[0]} and {self._antennas[1]}"
                )
            paths = TracedPaths(snapshots, keys.delay_ns, self._rate_hz)
        power = float(np.mean(np.abs(gains) ** 2, dtype=np.float64)) * gains.shape[3]
        self._trace_db = 10 * math.log10(max(power, 1e-30))
        self.notice = (
            f"{name}: {len(gains):,} snapshot(s) over {times_s[-1]:g} s, with {gains.shape[3]} "
            f"path(s) up to {delays_s.max() * 1e9:,.5g} ns late and a mean power of "
            f"{self._trace_db:.1f} dB"
            + (", to which the path loss of the positions is added" if self.geometry.placed else "")
        )
        return paths

    def _check_limits(self) -> None:
        if (latest := self.paths.delays.max()) > MAX_DELAY_SAMPLES:
            unit = "" if self.description.keys.trace is None else "; tau should be in seconds"
            raise InputError(
                f"its last path is {latest / self._rate_hz:.3g} s late, or {latest:,.0f} samples, "
                f"but a link has at most {MAX_TAPS:,} taps{unit}"
            )
        if (fastest_hz := max(self.paths.fastest_hz, self.geometry.fastest_hz)) > self._rate_hz / 2:
            raise InputError(
                f"doppler_hz and the speed of its ends give a shift of {fastest_hz:.3g} Hz, "
                "which is more than half the sample rate"
            )
