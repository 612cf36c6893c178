"""What the constellation of a slot shows."""

from typing import Any, NamedTuple

import numpy as np

from twrc.channel.kernels.arrays import Complexes
from twrc.channel.settings.ofdm import DATA_SUBCARRIERS, SUBCARRIERS
from twrc.emulator.session.relay_window import MAX_SAMPLES
from twrc.emulator.ui.dashboard.story.facts import Facts
from twrc.emulator.ui.dashboard.story.reasons import Mark
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.relay.uplink import Uplink

_STRIDE = len(DATA_SUBCARRIERS)


class Scatter(NamedTuple):
    """What the relay heard. h: the coefficients of its noiseless points. view: what it took
    from them. mark: with `marked`, the sample that it names.

    Under OFDM all that is of one subcarrier, and `others` has the samples of the rest.
    """

    samples: Complexes
    h: Complexes
    view: Choice | None
    mark: Mark | None = None
    marked: complex = 0j
    subcarrier: int | None = None
    others: Complexes = np.empty(0, np.complex64)


def reported_scatter(snapshot: dict[str, Any], view: Choice | None) -> Scatter:
    """Return what a snapshot says by itself, with the true coefficients."""
    samples = np.frombuffer(snapshot["samples"], np.complex64)
    h = np.frombuffer(snapshot["coefficients"], np.complex64)[-2:]
    if snapshot["result"]["scenario"].get("waveform") != "ofdm":
        return Scatter(samples, h, view)
    if snapshot["story"] and not snapshot["story"]["private"]:
        samples = samples[::_STRIDE]
    responses = np.frombuffer(snapshot["responses"], np.complex64).reshape(-1, len(SUBCARRIERS))
    links, subcarrier = responses[snapshot["relay"] :][:2], DATA_SUBCARRIERS[0]
    h = links[:, SUBCARRIERS.index(subcarrier)] * (h != 0)
    return Scatter(samples, h, view, subcarrier=subcarrier)


def replayed_scatter(facts: Facts, uplink: Uplink, mark: Mark | None) -> Scatter:
    """Return the relay's own symbols and CSI."""
    y, symbol = uplink.samples[0], mark.symbol if mark else 0
    h = np.array((uplink.symbol_h_a[0], uplink.symbol_h_b[0]))
    scatter = Scatter(y[:MAX_SAMPLES], h[:, symbol], facts.view, mark, complex(y[symbol]))
    if facts.settings.waveform != "ofdm":
        return scatter
    # Turned to this subcarrier's phase, the others show what an even channel has in common.
    phases = np.angle(h[uplink.stronger()[0] - Choice.DIRECT_A])
    turned = (y * np.exp(1j * (phases[symbol] - phases))).astype(np.complex64)
    own = np.arange(len(y)) % _STRIDE == symbol % _STRIDE
    subcarrier, others = DATA_SUBCARRIERS[symbol % _STRIDE], turned[~own][:MAX_SAMPLES]
    return scatter._replace(samples=turned[own], subcarrier=subcarrier, others=others)
