"""A channel trace: coefficients from a file, in place of a fading model."""

from pathlib import Path

import numpy as np

from twrc.channel.files.slot_trace.csv_file import TraceFile
from twrc.channel.files.slot_trace.reading import open_trace
from twrc.channel.kernels.arrays import Taps
from twrc.channel.models.notices import announce
from twrc.channel.settings.channel import ChannelSettings
from twrc.channel.topology import ENDPOINTS, RELAY, topology_of

_USUAL_POWER_DB = 20


class Trace:
    """Uses one row of the file for each block of slots, and starts again after the last row."""

    def __init__(self, settings: ChannelSettings, _path: int, _los_fraction: float) -> None:
        path = Path(settings.channel_trace or "")
        table = open_trace(path)
        announce([describe_trace(path, table, settings)])
        self._rows, self._block_slots = table.rows, settings.fade_slots

    def draw(self, link: int, first_slot: int, count: int) -> Taps:
        blocks = np.arange(first_slot, first_slot + count) // self._block_slots
        return self._rows[blocks % len(self._rows), link, None]


def describe_trace(path: Path, table: TraceFile, settings: ChannelSettings) -> str:
    """Say in one line how a trace was read, and whether its Eb/N0 is far from `ebn0_db`."""
    parts = table.rows.view(np.float32).reshape(-1, 2, 2)
    with np.errstate(divide="ignore"):
        power_db = 10 * np.log10(np.einsum("rlp,rlp->l", parts, parts, dtype=float) / len(parts))
    count, row_ms = len(parts), settings.fade_slots * settings.slot_ms
    line = (
        f"{path}: read {table.understood}; {count:,} row{'s' * (count > 1)} of {row_ms:g} ms, "
        f"repeated every {count * row_ms / 1000:g} s; "
        f"mean power {power_db[0]:.1f} dB on A's link and {power_db[1]:.1f} dB on B's"
    )
    topology = topology_of(settings)
    links_db = power_db + [topology.gain_db(settings, link) for link in range(2)]
    up_db = links_db + [topology.power_db(settings, sender) for sender in ENDPOINTS]
    down_db = links_db + topology.power_db(settings, RELAY)
    if np.abs([up_db, down_db]).max() > _USUAL_POWER_DB:
        up, down = (
            " and ".join(f"{settings.ebn0_db + db:.1f}" for db in way.tolist())
            for way in (up_db, down_db)
        )
        both = f"{up} dB" if up == down else f"{up} dB towards the relay, and {down} dB from it"
        line += (
            f"; ebn0_db is stated for 0 dB, so the links have an Eb/N0 of {both}, gains and powers "
            "included; if that is not meant, scale the trace or set gain_a_db and gain_b_db"
        )
    return line
