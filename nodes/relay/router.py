"""The relay's rule under the schedules in which it hears each source alone."""

import numpy as np

from twrc.channel.kernels.arrays import Bytes, Samples
from twrc.channel.topology import A
from twrc.nodes.mac.checks import check_frames
from twrc.nodes.mac.layout import frame_layout
from twrc.nodes.mac.padding import padding
from twrc.nodes.mac.reports.relayed import RelayedReport
from twrc.nodes.phy.demapping.joint_demapper import JointDemapper
from twrc.nodes.phy.demapping.soft_bits import SoftBits
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.phy.mapping.modulation import modulate
from twrc.nodes.phy.waveform.csi import ChannelEstimate
from twrc.nodes.settings.radio import RadioSettings
from twrc.nodes.stack import phy_of


class Router:
    """Decodes each frame alone, and sends it on when the cycle says so if its CRC holds.

    Two frames that are due in the same slot are sent as their XOR. `joint` is the relay's own
    demapper, which is used only if it has several antennas or oversamples.
    """

    def __init__(self, settings: RadioSettings, joint: JointDemapper) -> None:
        self._cycle, self._layout = settings.cycle, frame_layout(settings)
        self._phy = phy_of(settings, A)  # An endpoint's demapper is the one for a lone sender.
        self._joint = joint
        # These describe the last slot of the previous batch, whose frame may still be waiting.
        self._last_slot = -1
        self._last_good = np.zeros(2, np.bool_)
        self._last_labels = np.zeros((2, settings.symbols), np.uint8)

    def step(
        self, first_slot: int, y: Samples, csi: ChannelEstimate, report: RelayedReport
    ) -> tuple[Bytes, Samples]:
        """Return the choice and the symbols for the slot after each of y's, and fill `report`."""
        code, constellation, heard = self._phy.code, self._phy.constellation, csi.audible
        count, slots = len(y), first_slot + np.arange(len(y))
        # Each source has one row for the slot before the batch, and then one for each of its slots.
        good = np.zeros((2, 1 + count), np.bool_)
        labels = np.zeros((2, 1 + count, y.shape[1]), np.uint8)
        if self._last_slot == first_slot - 1:
            good[:, 0], labels[:, 0] = self._last_good, self._last_labels
        for source in range(2):
            audible = self._cycle.sends(source, slots) & heard[:, source]
            if len(rows := np.flatnonzero(audible)):
                views = np.full(len(rows), Choice.DIRECT_A + source, np.uint8)
                if csi.observations:
                    alone = csi.observations.of(rows).within(np.arange(2) == source)
                    signal = self._joint.signal(*alone, csi.n0[rows])
                    soft_bits: SoftBits = self._joint.demap(signal, views)
                else:
                    soft_bits = self._phy.demapper.demap(
                        y[rows], csi.of(source)[rows], csi.n0[rows]
                    )
                frames = code.decode(soft_bits, padding((source,), slots[rows], self._layout))
                codewords = code.encode(frames)
                holds = check_frames(frames, views, slots[rows], self._layout)
                good[source, 1 + rows], labels[source, 1 + rows[holds]] = holds, codewords[holds]
        self._last_slot = first_slot + count - 1
        self._last_good, self._last_labels = good[:, -1], labels[:, -1]

        ages = [self._cycle.age(source) for source in range(2)]
        from_a, from_b = (slice(2 - age, 2 - age + count) for age in ages)
        carried = np.column_stack((good[0, from_a], good[1, from_b]))
        choices = (carried[:, 0] + 2 * carried[:, 1]).astype(np.uint8)
        report["present"], report["choice"] = 1, choices
        report["taken"], report["age"] = good[:, 1:].T, carried * ages
        combined = labels[0, from_a] ^ labels[1, from_b]
        return choices, modulate(combined, constellation.points, choices != 0)
