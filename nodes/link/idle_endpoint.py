"""Test traffic that warns if the other endpoint has data, which an idle endpoint cannot take."""

import logging
import math

from twrc.channel.kernels.arrays import ByteRows
from twrc.nodes.link.bodies import unpack_body
from twrc.nodes.mac.reports.heard import HeardReport, Outcome
from twrc.nodes.mac.traffic import Traffic
from twrc.nodes.settings.radio import RadioSettings

log = logging.getLogger(__name__)

# A peer with data sends a handshake in every other slot until it is answered. Checking a few slots
# now and then is therefore enough to notice it, and takes almost no time.
_CHECK_EVERY_SLOTS, _CHECKED_SLOTS = 61, 8


class _IdleTraffic(Traffic):
    _next_check_slot: float = 0

    def accept(self, first_slot: int, bodies: ByteRows, report: HeardReport) -> None:
        if first_slot < self._next_check_slot:
            return
        self._next_check_slot = first_slot + _CHECK_EVERY_SLOTS
        for row, outcome in enumerate(report["outcome"][:_CHECKED_SLOTS].tolist()):
            if outcome >= Outcome.DIRECT and unpack_body(bodies[row].tobytes()):
                self._next_check_slot = math.inf
                log.warning(
                    "the other endpoint has data to carry, but this one sends test traffic and "
                    "takes none; start it with --receive, --send, --tcp-to, --udp-to or --tun"
                )
                return


def idle_traffic(settings: RadioSettings, source: int) -> Traffic:
    """Return the test traffic that the settings call for."""
    if (rate := settings.arrival_rates[source]) is None:
        return _IdleTraffic(settings, source)
    from twrc.nodes.mac.arrivals import PoissonTraffic

    class IdlePoissonTraffic(_IdleTraffic, PoissonTraffic):
        pass

    return IdlePoissonTraffic(settings, source, rate)
