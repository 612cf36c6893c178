"""The services of one endpoint: the files, ports and interfaces whose data it carries."""

import contextlib
import logging
import os
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.topology import ENDPOINTS, A, B
from twrc.channel.wire.messages import Radio
from twrc.emulator.attachments.datagrams.service import DatagramService
from twrc.emulator.attachments.datagrams.tun import Tun
from twrc.emulator.attachments.datagrams.udp import Udp
from twrc.emulator.attachments.files.file_receiver import FileReceiver
from twrc.emulator.attachments.files.keeping_both import KeepingReceiver
from twrc.emulator.attachments.files.pipe_receiver import WRITING, NamedPipeReceiver, PipeReceiver
from twrc.emulator.attachments.files.sending import FileSender
from twrc.emulator.attachments.files.transfer import Progress, Transfer, check_standard_streams
from twrc.emulator.attachments.message_socket import MessageSocket
from twrc.emulator.attachments.routes import RouteRequests
from twrc.emulator.attachments.tcp.service import Tcp
from twrc.nodes.link.kinds import DATAGRAMS
from twrc.nodes.link.service import Service
from twrc.nodes.settings.radio import RadioSettings

if TYPE_CHECKING:
    from twrc.nodes.link.data_traffic import DataTraffic
    from twrc.nodes.relay.user_protocol import UserProtocol

log = logging.getLogger(__name__)

DEFAULT_GIVE_UP_S = 30.0

ServiceOptions = dict[str, Any]
"""The arguments of one `Services`, as JSON."""


class Services:
    """Opens the services of an endpoint. With none, the endpoint sends test traffic.

    Most arguments are the command-line options of the same names. `messages` and `routes` are the
    file descriptors of stream sockets to a parent process.
    """

    def __init__(
        self,
        send: str | None = None,
        receive: str | None = None,
        overwrite: bool = False,
        give_up: float = DEFAULT_GIVE_UP_S,
        udp: str | None = None,
        udp_to: str | None = None,
        insecure: bool = False,
        tun: str | None = None,
        messages: int | None = None,
        keep_both: bool = False,
        tcp: str | None = None,
        tcp_to: str | None = None,
        routes: int | None = None,
    ) -> None:
        if not give_up > 0:
            raise InputError("--give-up should be a positive number of seconds")
        if overwrite and keep_both:
            raise InputError("--overwrite and --keep-both contradict each other; choose one")
        check_standard_streams(send == "-", receive == "-")
        self._give_up_s = give_up
        self._services: list[Service] = []
        self._strays: Counter[int] = Counter()
        self._traffic: DataTraffic | None = None
        with contextlib.ExitStack() as undo:
            undo.push(self)
            if send is not None:
                self._services.append(FileSender(send))
            if receive is not None:
                self._services.append(open_receiver(receive, overwrite, keep_both))
            if udp is not None or udp_to is not None:
                self._services.append(Udp(udp, udp_to, insecure))
            if tcp is not None or tcp_to is not None:
                self._services.append(Tcp(tcp, tcp_to, insecure))
            if routes is not None:
                carriers = Tcp(None, None, insecure), Udp(None, None, insecure)
                self._services += [RouteRequests(routes, *carriers), *carriers]
            if tun is not None:
                self._services.append(Tun(tun))
            if messages is not None:
                self._services.append(MessageSocket(messages))
            undo.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(TwrcError):  # `check_finished` reports a failed transfer.
            self._flush()
        for service in self._services:
            service.close()
        for line in self._describe_strays():
            log.warning("%s", line)

    @property
    def abandoned(self) -> bool:
        """Whether the work is done, and the peer has been waited for long enough."""
        return self._traffic is not None and self._traffic.abandoned

    def endpoint(
        self, settings: RadioSettings, role: str, user_protocol: "UserProtocol | None" = None
    ) -> Radio:
        """Return a fresh endpoint for a run. Transfers go on where they were."""
        from twrc.nodes.radios import build_radio

        if not self._services:
            return build_radio(settings, role, user_protocol=user_protocol)
        from twrc.nodes.link.data_traffic import DataTraffic

        self._flush()
        source = ENDPOINTS.index(role)
        self._traffic = DataTraffic(settings, source, self._services, self._give_up_s, self._strays)
        return build_radio(settings, role, self._traffic, user_protocol)

    def progress(self) -> list[Progress]:
        """Say how far each transfer has come."""
        return [each.progress() for each in self._services if isinstance(each, Transfer)]

    def tend(self) -> None:
        """Serve pipes and ports, also while no slots flow."""
        if self._traffic:
            self._traffic.release()
        for service in self._services:
            service.poll()

    def describe(self) -> list[str]:
        """Return lines of text that count the datagrams and the connections."""
        ports = [each for each in self._services if isinstance(each, DatagramService | Tcp)]
        return [port.describe() for port in ports] + self._describe_strays()

    def check_finished(self) -> None:
        """Raise TwrcError if a transfer is unfinished."""
        for each in self._services:
            if isinstance(each, Transfer) and not each.done:
                raise TwrcError(f"{each.label} was cut short after {each.position:,} bytes")

    def _flush(self) -> None:
        if self._traffic:
            self._traffic.flush()

    def _describe_strays(self) -> list[str]:
        return [
            "{}: {count:,} dropped, for want of {}".format(*DATAGRAMS[kind], count=count)
            for kind, count in self._strays.items()
        ]


def open_receiver(path: str, overwrite: bool, keep_both: bool = False) -> Transfer:
    """Return the receiver for "-", for a device or named pipe, or for a file."""
    target = Path(path)
    try:
        if path == "-":
            return PipeReceiver("receiving to standard output", os.dup(1))
        if target.is_fifo():
            return NamedPipeReceiver(path)
        if target.is_char_device():
            return PipeReceiver(f"receiving {path}", os.open(path, WRITING))
        if target.is_dir():
            raise InputError(f"cannot receive {path}: it is a folder; name a file")
    except OSError as error:
        raise InputError(f"cannot receive {path}: {error.strerror}") from None
    if keep_both:
        return KeepingReceiver(target)
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"cannot receive {path}: it exists; --overwrite replaces it")
    return FileReceiver(target, overwrite)


def file_services(
    send_a: str | None,
    receive_b: str | None,
    send_b: str | None,
    receive_a: str | None,
    overwrite: bool = False,
    give_up: float = DEFAULT_GIVE_UP_S,
) -> dict[str, ServiceOptions]:
    """Return each endpoint's options for a run's file transfers, or {} if there are none."""
    for names, pair in (
        ("--send-a and --receive-b", (send_a, receive_b)),
        ("--send-b and --receive-a", (send_b, receive_a)),
    ):
        if pair.count(None) == 1:
            raise InputError(f"{names} go together")
    if send_a == send_b == "-" or receive_a == receive_b is not None:
        raise InputError("the two directions cannot share standard input, or a place to receive")
    if send_a is None and send_b is None:
        return {}
    check_standard_streams("-" in (send_a, send_b), "-" in (receive_a, receive_b))
    shared = {"overwrite": overwrite, "give_up": give_up}
    return {
        A: {"send": send_a, "receive": receive_a, **shared},
        B: {"send": send_b, "receive": receive_b, **shared},
    }
