"""Where the nodes are at each time, and what that does to a link between two of them."""

import math

import numpy as np
from numpy.typing import NDArray

from twrc.channel.air.description import AirDescription
from twrc.channel.air.keys import NodeKeys

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0

Reals = NDArray[np.float64]


class Trajectory:
    """One node's way: straight legs at constant speed, with a rest before and after them.

    times_s: when the node passes each waypoint. top_speed: in metres a second.
    """

    def __init__(self, node: NodeKeys) -> None:
        rows = np.array(node.waypoints or [(0, *(node.position_m or (0, 0, 0)))], np.float64)
        self.placed = node.placed
        self.times_s, self._places = rows[:, 0], rows[:, 1:]
        legs_m = np.linalg.norm(np.diff(self._places, axis=0), axis=1)
        self._travelled_m = np.append(0, np.cumsum(legs_m))
        with np.errstate(over="ignore"):
            self._speeds = legs_m / np.diff(self.times_s)
        self.top_speed = float(self._speeds.max(initial=0))

    def top_speed_within(self, first_s: float, last_s: float) -> float:
        """Return the speed of the fastest leg that reaches into a span of time."""
        first, last = self.times_s.searchsorted((first_s, last_s))
        return float(self._speeds[max(first - 1, 0) : last].max(initial=0))

    def position_m(self, times_s: Reals) -> Reals:
        """Return x, y and z, as (time, axis)."""
        return np.column_stack([np.interp(times_s, self.times_s, axis) for axis in self._places.T])

    def travelled_m(self, times_s: Reals) -> Reals:
        """Return the length of the way so far, as (time)."""
        return np.asarray(np.interp(times_s, self.times_s, self._travelled_m))


class Geometry:
    """The path loss, the line of sight and the movement of one link.

    fastest_hz: a bound on how fast these change the link, as a frequency.
    top_speed: a bound on how fast the distance changes, in metres a second.
    corners_s: the times at which an end changes its velocity, or the distance passes 1 m.
    """

    def __init__(
        self, ends: tuple[Trajectory, Trajectory], carrier_hz: float | None, exponent: float
    ) -> None:
        self._ends, self._exponent = ends, exponent
        self._wavelength_m = SPEED_OF_LIGHT_M_PER_S / carrier_hz if carrier_hz else math.inf
        self.placed = ends[0].placed and ends[1].placed
        self.top_speed = speed = ends[0].top_speed + ends[1].top_speed
        # The amplitude changes fastest at 1 m, by half the exponent in nepers for each metre.
        self._change_per_m = 1 / self._wavelength_m + self.placed * exponent / (4 * math.pi)
        self.fastest_hz = speed * self._change_per_m
        self.corners_s = self._corners_s() if 0 < speed < math.inf else np.empty(0)

    def fastest_hz_within(self, first_s: float, last_s: float) -> float:
        """Return the bound `fastest_hz` for a span of time."""
        return sum(end.top_speed_within(first_s, last_s) for end in self._ends) * self._change_per_m

    def amplitude(self, times_s: Reals) -> Reals:
        """Return √G = (λ/4π)·d^(−exponent/2), which is Friis's formula for an exponent of 2."""
        if not self.placed:
            return np.ones(len(times_s))
        loss: Reals = self.distance_m(times_s) ** (-self._exponent / 2)
        return self._wavelength_m / (4 * math.pi) * loss

    def line_of_sight(self, times_s: Reals) -> NDArray[np.complex128]:
        """Return exp(−j2π·d/λ), whose turning is the Doppler shift. It is 1 without positions."""
        turns = self.distance_m(times_s) / self._wavelength_m if self.placed else 0 * times_s
        return np.asarray(np.exp(-2j * np.pi * (turns % 1)))

    def wavelengths_travelled(self, times_s: Reals) -> Reals:
        """Return s/λ, where s is the distance that the two ends have travelled in all."""
        first, second = self._ends
        return (first.travelled_m(times_s) + second.travelled_m(times_s)) / self._wavelength_m

    def distance_m(self, times_s: Reals) -> Reals:
        """Return the distance between the ends, which counts as at least 1 m."""
        first, second = self._ends
        apart = first.position_m(times_s) - second.position_m(times_s)
        distance: Reals = np.maximum(np.linalg.norm(apart, axis=1), 1)
        return distance

    def farthest_m(self) -> float:
        """Return the greatest distance. On straight legs, that is at a waypoint."""
        return float(self.distance_m(np.union1d(*(end.times_s for end in self._ends))).max())

    def _corners_s(self) -> Reals:
        """Solve |offset + share·change| = 1 m on each leg, in which both ends move evenly."""
        first, second = self._ends
        turns_s = np.union1d(first.times_s, second.times_s)
        apart = first.position_m(turns_s) - second.position_m(turns_s)
        offset, change = apart[:-1], np.diff(apart, axis=0)
        a, b, c = (
            np.sum(x * y, axis=1) for x, y in ((change, change), (offset, change), (offset, offset))
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = (np.outer((-1, 1), np.sqrt(b * b - a * (c - 1))) - b) / a
            crossings_s = turns_s[:-1] + shares * np.diff(turns_s)
        return np.union1d(turns_s, crossings_s[(shares > 0) & (shares < 1)])


def slowest_fade_hz(air: AirDescription) -> float:
    """Return the Doppler shift of the link that fades most slowly, or 0 if no fade changes."""
    speeds = {name: Trajectory(node).top_speed for name, node in air.nodes.items()}
    shifts_hz = (
        link.keys.doppler_hz
        + (air.link_carrier_hz(link) or 0)
        / SPEED_OF_LIGHT_M_PER_S
        * sum(speeds[end] for end in link.ends)
        for link in air.links
        if link.keys.fading != "none"
    )
    return min(filter(None, shifts_hz), default=0.0)
