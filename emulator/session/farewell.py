"""Telling the dashboards that a run is over, before the channel closes its socket."""

import contextlib
import time

from twrc.channel.base.errors import InputError, WireError
from twrc.channel.transport.admission.keys import TOOL
from twrc.channel.transport.listener import Listener
from twrc.channel.transport.sockets import receive_parts, send_parts
from twrc.channel.wire.encoding import pack, unpack
from twrc.channel.wire.messages import Answer, Message, Refused, Request
from twrc.emulator.session.session import Session

# A dashboard asks four times a second. The channel stays for the shorter time, so that several can
# ask, and up to the longer one until the first has.
_SHORTEST_S, _LONGEST_S = 1.0, 3.0
_POLL_MS = 100


def tell_dashboards(listener: Listener, session: Session) -> bool:
    """If a dashboard watched the run's end, let it fetch the last snapshot, and return True.

    The nodes' last replies are read and dropped meanwhile.
    """
    ended_at, monitor, socket = time.monotonic(), session.monitor, listener.socket
    if ended_at - monitor.watched_at > _LONGEST_S:
        return False
    socket.rcvtimeo = _POLL_MS
    while time.monotonic() - ended_at < (
        _SHORTEST_S if monitor.watched_at > ended_at else _LONGEST_S
    ):
        if parts := receive_parts(socket):
            with contextlib.suppress(WireError):
                if isinstance(request := unpack(parts[1:]), Request) and (
                    not listener.keyed or parts[1].get("User-Id") == TOOL
                ):
                    send_parts(socket, [parts[0].bytes, *pack(_answer(request, session))])
    return True


def _answer(request: Request, session: Session) -> Message:
    if request.command not in ("watch", "status", "result"):
        return Refused("the run is over")
    try:
        return Answer(session.answer(request))
    except InputError as error:
        return Refused(str(error))
