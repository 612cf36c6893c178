"""One link of the open air: its taps as a function of the sample number."""

import math
import threading
from collections import deque
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from twrc.channel.air.correlation import antenna_mixing
from twrc.channel.air.delay_filter import MAX_DELAY_SAMPLES, AfterDelayLine, DelayFilter
from twrc.channel.air.description import AirDescription, LinkDescription
from twrc.channel.air.keys import MAX_ANTENNAS, MAX_CLOCK_PPM
from twrc.channel.air.level import FOR_EVER, Level
from twrc.channel.air.modelled import ModelledPaths
from twrc.channel.air.movement import SPEED_OF_LIGHT_M_PER_S, Geometry, Reals, Trajectory
from twrc.channel.air.naming import naming
from twrc.channel.air.trace_store import TraceStore, is_own_transpose
from twrc.channel.air.traced import TracedPaths
from twrc.channel.base.errors import InputError
from twrc.channel.kernels.arrays import Integers, KnotTaps
from twrc.channel.kernels.random_streams import named_seed
from twrc.channel.models.notices import describe_profile
from twrc.channel.models.paths import load_paths
from twrc.channel.settings.delay_profiles import own_k_db

# A straight line across this part of a period stays 54 dB below a sinusoid that it stands for.
_PERIODS_BETWEEN_KNOTS = 0.02
_LONGEST_STRETCH_SAMPLES = 2**20
_STRETCHES_PER_BLOCK = 32
# A link with few paths and taps has longer blocks, of so many values, which spreads their set-up.
_VALUES_PER_BLOCK = 4096
_MOST_CORNERS_PER_BLOCK = 256
# The knots are spread out only where the link changes at least this many times below its fastest.
_LEAST_WIDENING = 4
# TR 38.901, section 7.7.2, shifts the line of sight of its profiles by this part of doppler_hz.
_SIGHT_SHIFT = 0.7
# A link's two directions may be heard in two threads. A lock in each link could not be pickled.
_LOCK = threading.Lock()
_LONGEST_LINE_S = 1
# A changing distance stretches time, which the resampler allows up to a clock's largest error.
_FASTEST_M_PER_S = SPEED_OF_LIGHT_M_PER_S * MAX_CLOCK_PPM / 1e6


class PathSource(Protocol):
    """The paths of a link over time, before path loss and gains."""

    @property
    def delays(self) -> Reals:
        """The delays of all paths, in samples."""

    def fastest_hz(self, movement_hz: float) -> float:
        """Return a bound on how fast the taps change, given that on the movement of the ends."""

    def prepare(self, delay_filter: DelayFilter) -> NDArray[np.int64]:
        """Take the filter that makes taps of paths. Return the delays of the taps that are used."""

    def corners(self, first_s: float, last_s: float, most: int) -> Reals:
        """Return the times in a span at which the taps bend. It may stop after `most` of them."""

    def taps(self, times_s: Reals) -> NDArray[np.complex128]:
        """Return the used taps, as (time, rx antenna, tx antenna, tap)."""


class TapBlock(NamedTuple):
    """A link's taps at some rising sample numbers, the knots. Between two they change linearly."""

    knots: Integers
    taps: KnotTaps


class Link:
    """Computes a link's taps a block at a time, from its first end to its second.

    Blocks start at fixed samples. Every tap is therefore computed by the same steps however the
    stream is cut, and the output is the same to the bit.

    gain: its `gain_db`, which may change while the air runs, and so is not part of a block.
    line_samples: the delay that all paths share, if taps could not span it, and otherwise 0.
    flight_samples: the most that `distance_delay` adds to that.
    notice: one line on how its profile or trace was understood, or "".
    warning: one line on why its profile or trace may mislead, or "".
    even_up_to: the speed of its ends, in m/s, up to which all of its blocks have the same length.
    """

    def __init__(
        self,
        air: AirDescription,
        link: LinkDescription,
        gain: Level,
        routes: dict[str, Trajectory],
        traces: TraceStore,
        even_up_to: float,
    ) -> None:
        self.description, self.gain, self.notice, self.warning = link, gain, "", ""
        self._rate_hz, self._trace_db = air.sample_rate_hz, 0.0
        ends = routes[link.ends[0]], routes[link.ends[1]]
        self.geometry = Geometry(ends, air.link_carrier_hz(link), link.keys.path_loss_exponent)
        self._antennas = air.nodes[link.ends[1]].antennas, air.nodes[link.ends[0]].antennas
        self.paths = self._modelled(air.seed) if link.keys.trace is None else self._traced(traces)
        fastest_hz = self.paths.fastest_hz(self.geometry.fastest_hz)
        self.line_samples, self.flight_samples = self._line_samples(), self._flight_samples()
        self._check_speed(fastest_hz)
        self._blocks = deque[TapBlock](maxlen=4)  # The link's two ends may be in different blocks.
        self._stretch = self._longest_stretch(fastest_hz) if fastest_hz else FOR_EVER
        self._stretch -= self._stretch % 64 if self._stretch > 64 else 0
        # A satellite is fast all the time, so it gains more from long blocks than from uneven ones.
        self._even = link.keys.distance_delay or max(end.top_speed for end in ends) <= even_up_to

    @property
    def still(self) -> bool:
        """Whether the taps never change."""
        return self._stretch == FOR_EVER

    def mean_gain_db(self, time_s: float) -> float:
        """Return `gain_db` with the path loss at this time, and with a trace's mean power."""
        (amplitude,) = self.geometry.amplitude(np.array([time_s]))
        gain_db = self.gain.at(round(time_s * self._rate_hz))
        return gain_db + self._trace_db + 20 * math.log10(amplitude)

    def prepare(self, delay_filter: DelayFilter) -> None:
        """Settle `tap_delays`, the delays of a block's taps in samples after the delay line."""
        self.tap_delays = self.paths.prepare(AfterDelayLine(delay_filter, self.line_samples))
        self._stretches = _STRETCHES_PER_BLOCK
        # The knots of a trace, and uneven ones, depend on where the blocks begin.
        if self._even and self.description.keys.trace is None:
            values = math.prod(self._antennas) * max(len(self.tap_delays), len(self.paths.delays))
            self._stretches = max(_VALUES_PER_BLOCK // values, _STRETCHES_PER_BLOCK)

    def keep_blocks(self, count: int) -> None:
        """Keep so many of the latest blocks, for a user that goes over a stretch several times."""
        self._blocks = deque(self._blocks, count)

    def block(self, sample: int) -> TapBlock:
        """Return the block whose knots lie around a sample."""
        with _LOCK:
            for block in self._blocks:
                if block.knots[0] <= sample < block.knots[-1]:
                    return block
            self._blocks.appendleft(self._new_block(sample))
            return self._blocks[0]

    def _new_block(self, sample: int) -> TapBlock:
        knots = np.array([0, FOR_EVER]) if self.still else self._knots(sample)
        times_s = np.zeros(2) if self.still else knots / self._rate_hz
        taps = self.paths.taps(times_s) * self.geometry.amplitude(times_s)[:, None, None, None]
        return TapBlock(knots, np.ascontiguousarray(taps, np.complex64))

    def _knots(self, sample: int) -> Integers:
        """Return an even grid, with three more knots around each corner of the taps' course."""
        stretch = self._stretch_at(sample)
        first, last = _block_around(sample, stretch * self._stretches)
        grid = np.arange(first, last + 1, stretch)
        while True:  # Where a trace's snapshots crowd together, a block is cut in halves.
            span_s = (first - 2) / self._rate_hz, (last + 2) / self._rate_hz
            bends_s = self.paths.corners(*span_s, _MOST_CORNERS_PER_BLOCK)
            if len(bends_s) < _MOST_CORNERS_PER_BLOCK or last - first == 1:
                break
            middle = (first + last) // 2
            first, last = (first, middle) if sample < middle else (middle, last)
        turns_s = self.geometry.corners_s[slice(*np.searchsorted(self.geometry.corners_s, span_s))]
        corners = np.rint(np.append(bends_s, turns_s) * self._rate_hz).astype(np.int64)
        if not len(corners) and (grid[0], grid[-1]) == (first, last):
            return grid
        return np.unique(np.append(grid, corners[:, None] + (-1, 0, 1)).clip(first, last))

    def _stretch_at(self, sample: int) -> int:
        """Return the samples between knots, which are doubled while the whole block allows it.

        A fast leg thus makes only its own blocks short.
        """
        stretch, wider = self._stretch, self._stretch * _LEAST_WIDENING
        while not self._even:
            first, last = _block_around(sample, wider * _STRETCHES_PER_BLOCK)
            movement_hz = self.geometry.fastest_hz_within(
                first / self._rate_hz, last / self._rate_hz
            )
            if wider > self._longest_stretch(self.paths.fastest_hz(movement_hz)):
                break
            stretch, wider = wider, 2 * wider
        return stretch

    def _longest_stretch(self, fastest_hz: float) -> int:
        samples = _PERIODS_BETWEEN_KNOTS * self._rate_hz / fastest_hz if fastest_hz else math.inf
        return int(min(max(samples, 1), _LONGEST_STRETCH_SAMPLES))

    def _modelled(self, seed: int) -> PathSource:
        link, keys = self.description, self.description.keys
        paths = load_paths(
            keys.multipath, keys.delay_spread_ns, self._rate_hz, keys.fading, keys.rician_k_db
        )
        if keys.multipath != "flat":
            self.notice = describe_profile(keys.multipath, paths, self._rate_hz)
        own_sight = own_k_db(keys.multipath) is not None
        if keys.delay_spread_ns and keys.fading == "rician" and not own_sight:
            self.warning = (
                f"{keys.multipath}: delay_spread_ns is that of the scattered paths; with the line "
                f"of sight the spread is {paths.rms_delay_spread / self._rate_hz * 1e9:,.4g} ns"
            )
        paths = paths._replace(delays=paths.delays + keys.delay_ns * self._rate_hz / 1e9)
        # A reciprocal link is the same whichever of its ends the file names first.
        ends = sorted(link.ends) if link.reciprocal else [link.ends[0], "to", link.ends[1]]
        rx, tx = np.indices(self._antennas)
        pairs = rx * MAX_ANTENNAS + tx if ends[0] == link.ends[0] else tx * MAX_ANTENNAS + rx
        if link.reciprocal and link.ends[0] == link.ends[1]:  # It is its own transpose.
            pairs = np.minimum(pairs, pairs.T)
        shifts_hz = keys.doppler_hz, _SIGHT_SHIFT * keys.doppler_hz * own_sight
        key, mixing = named_seed(seed, *ends), antenna_mixing(keys.correlation, *self._antennas)
        return ModelledPaths(paths, *shifts_hz, self.geometry, key, pairs, mixing)

    def _traced(self, traces: TraceStore) -> PathSource:
        link, keys = self.description, self.description.keys
        name = keys.trace if isinstance(keys.trace, str) else "the trace"
        with naming(name):
            snapshots, self._trace_db, summary, warning = traces.read(keys.trace)
            if (traced := snapshots.gains.shape[1:3]) != self._antennas:
                raise InputError(
                    f"it is for {traced[0]} receiving and {traced[1]} sending antennas, "
                    f"but the link has {self._antennas[0]} and {self._antennas[1]}"
                )
            if link.reciprocal and link.ends[0] == link.ends[1] and not is_own_transpose(snapshots):
                raise InputError(
                    "it is not its own transpose, so the link is not reciprocal; "
                    "name the node under from and to"
                )
            paths = TracedPaths(snapshots, keys.delay_ns, self._rate_hz)
        self.notice, self.warning = f"{name}: {summary}", warning and f"{name}: {warning}"
        if self.geometry.placed:
            self.notice += "; the path loss of the positions is added"
        if self.geometry.fastest_hz:
            self.notice += "; the movement of the link's ends adds no Doppler shift to a trace"
        return paths

    def _line_samples(self) -> int:
        keys, delays = self.description.keys, self.paths.delays.round(4)
        earliest, latest = float(delays.min()), float(delays.max())
        if latest <= MAX_DELAY_SAMPLES:
            return 0
        unit = "" if keys.trace is None else "; tau should be in seconds"
        if earliest > _LONGEST_LINE_S * self._rate_hz + 1e-4:
            raise InputError(
                f"its first path is {earliest / self._rate_hz:.9g} s late, but the limit is "
                f"{_LONGEST_LINE_S} s{unit}"
            )
        if latest - earliest > MAX_DELAY_SAMPLES:
            raise InputError(
                f"its last path is {(latest - earliest) / self._rate_hz:.3g} s later than its "
                f"first, or {latest - earliest:,.8g} samples, but the limit is "
                f"{MAX_DELAY_SAMPLES:,} samples{unit}"
            )
        return math.floor(earliest)

    def _flight_samples(self) -> int:
        if not self.description.keys.distance_delay:
            return 0
        if self.geometry.top_speed > _FASTEST_M_PER_S:
            raise InputError(
                f"its ends move at {self.geometry.top_speed:.3g} m/s, but with distance_delay the "
                f"limit is {_FASTEST_M_PER_S:,.0f} m/s"
            )
        return math.ceil(self.geometry.farthest_m() / SPEED_OF_LIGHT_M_PER_S * self._rate_hz)

    def _check_speed(self, fastest_hz: float) -> None:
        if fastest_hz > self._rate_hz / 2:
            raise InputError(
                f"doppler_hz and the speed of its ends give a shift of {fastest_hz:.3g} Hz, "
                "which is more than half the sample rate"
            )


def _block_around(sample: int, length: int) -> tuple[int, int]:
    """Return the first and the last knot of the block that holds a sample."""
    first = sample - sample % length
    return first, first + length
