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
    """The data of the constellation plot.

    `samples` is what the relay heard, and `h` holds the two coefficients that place the noiseless
    points. `view` is what the relay demodulated. `mark` names the symbol to highlight, and `marked`
    is that symbol's sample. The samples are the first antenna's, and the late ones of a relay that
    oversamples.

    Under OFDM these describe one subcarrier, and `others` holds the samples of the rest.
    """

    samples: Complexes
    h: Complexes
    view: Choice | None
    mark: Mark | None = None
    marked: complex = 0j
    subcarrier: int | None = None
    others: Complexes = np.empty(0, np.complex64)


def reported_scatter(snapshot: dict[str, Any], view: Choice | None) -> Scatter:
    """Return the plot's data from a snapshot alone, with the true channel coefficients."""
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
    """Return the plot's data from a replay, with the symbols and CSI that the relay used."""
    y = (uplink.late if facts.settings.oversample else uplink.samples)[0].copy()
    symbol = mark.symbol if mark else 0
    h = np.array((uplink.symbol_h_a[0], uplink.symbol_h_b[0]))
    scatter = Scatter(y[:MAX_SAMPLES], h[:, symbol], facts.view, mark, complex(y[symbol]))
    if facts.settings.waveform != "ofdm":
        return scatter
    # Rotate every subcarrier so that the stronger source has the same phase as on the chosen one.
    # The subcarriers of a flat channel then fall on the same points.
    phases = np.angle(h[uplink.stronger()[0] - Choice.DIRECT_A])
    turned = (y * np.exp(1j * (phases[symbol] - phases))).astype(np.complex64)
    own = np.arange(len(y)) % _STRIDE == symbol % _STRIDE
    subcarrier, others = DATA_SUBCARRIERS[symbol % _STRIDE], turned[~own][:MAX_SAMPLES]
    return scatter._replace(samples=turned[own], subcarrier=subcarrier, others=others)
