"""A channel trace: coefficients from a file, in place of a fading model."""

import contextlib
import contextvars
import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from twrc.channel.air.trace.csv_file import Table
from twrc.channel.air.trace.reading import open_trace
from twrc.channel.base.kernels.arrays import Taps
from twrc.channel.base.settings import ChannelSettings
from twrc.channel.topology import topology_of

log = logging.getLogger(__name__)

_USUAL_POWER_DB = 20

_describing = contextvars.ContextVar("describing", default=True)


class Trace:
    """Gives one row to each block of slots, and starts again after the last."""

    def __init__(self, settings: ChannelSettings, _path: int, _los_fraction: float) -> None:
        path = Path(settings.channel_trace or "")
        table = open_trace(path)
        if _describing.get():
            describe_trace(path, table, settings)
        self._rows, self._block_slots = table.rows, settings.fade_slots

    def draw(self, link: int, first_slot: int, count: int) -> Taps:
        blocks = np.arange(first_slot, first_slot + count) // self._block_slots
        return self._rows[blocks % len(self._rows), link, None]


def describe_trace(path: Path, table: Table, settings: ChannelSettings) -> None:
    """Log the trace's mean power, and warn if the gains leave it far from what Eb/N0 assumes."""
    for note in table.notes:
        log.warning("%s: %s", path, note)
    parts = table.rows.view(np.float32).reshape(-1, 2, 2)
    with np.errstate(divide="ignore"):
        power_db = 10 * np.log10(np.einsum("rlp,rlp->l", parts, parts, dtype=float) / len(parts))
    stated = f"{path}: mean power {power_db[0]:.1f} dB on A's link and {power_db[1]:.1f} dB on B's"
    excess_db = power_db + [topology_of(settings).gain_db(settings, link) for link in range(2)]
    if np.abs(excess_db).max() <= _USUAL_POWER_DB:
        log.info("%s", stated)
        return
    log.warning(
        "%s; ebn0_db is stated for 0 dB, so the links have an Eb/N0 of %.1f and %.1f dB; "
        "if that is not meant, scale the trace or set gain_a_db and gain_b_db",
        stated,
        *(settings.ebn0_db + excess for excess in excess_db.tolist()),
    )


@contextlib.contextmanager
def undescribed() -> Iterator[None]:
    """Open traces without a word, for a caller that has described them once already."""
    token = _describing.set(False)
    try:
        yield
    finally:
        _describing.reset(token)
