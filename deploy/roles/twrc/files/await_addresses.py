"""Wait until the addresses in a twrc command line are up.

twrc treats an address that the machine lacks as bad input, after which systemd does not restart the
unit. After a power cut, however, a board may be up long before its router. If this script gives up
waiting, systemd tries again.
"""

import itertools
import socket
import sys
import time

import zmq

from twrc.channel.base.errors import TwrcError
from twrc.channel.transport.address import bound, full_address, is_local

# The wait is long enough that repeated attempts never reach the unit's StartLimitBurst.
PATIENCE_S = 60


def addresses(arguments):
    """Yield each option that needs the network, with its host."""
    for word, following in itertools.pairwise([*arguments, ""]):
        option, equals, value = word.partition("=")
        if option in ("--bind", "--listen", "--tap", "--tcp", "--tcp-to", "--udp", "--udp-to"):
            try:
                address = full_address((value if equals else following).split("=", 1)[-1])
            except TwrcError:  # Waiting cannot fix a malformed address, and twrc reports it.
                continue
            if not is_local(address):
                yield option, address.removeprefix("tcp://").rpartition(":")[0]


def is_up(option, host):
    try:
        if option.endswith("-to"):  # This sends nothing, but needs the name and a route.
            family, kind, _, _, address = socket.getaddrinfo(
                host.strip("[]"), 9, type=socket.SOCK_DGRAM
            )[0]
            with socket.socket(family, kind) as probe:
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
                probe.connect(address)
        else:
            with zmq.Context.instance().socket(zmq.PULL) as probe, bound(probe, f"tcp://{host}:*"):
                pass
    except (OSError, TwrcError):
        return False
    return True


deadline = time.monotonic() + PATIENCE_S
for option, host in addresses(sys.argv[1:]):
    if not is_up(option, host):
        print(f"waiting for {host}, which {option} names, to come up", file=sys.stderr, flush=True)
        while not is_up(option, host):
            if time.monotonic() > deadline:
                sys.exit(f"{host} is still not up; check the cable, and the address in {option}")
            time.sleep(0.5)
