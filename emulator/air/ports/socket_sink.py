"""Answering a radio's REQ sockets with the samples that it hears.

A ROUTER speaks the convention of a REP socket. It also says which connection a request came over,
and whether that connection is still there to take the reply.
"""

import contextlib
import uuid
from collections import deque
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

from twrc.channel.air.sample_queue import SampleQueue
from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.kernels.arrays import Streams
from twrc.channel.transport.address import bound
from twrc.channel.transport.sockets import Socket, open_socket, receive_parts, send_parts
from twrc.emulator.air.lockstep import MAX_SERVED_SAMPLES
from twrc.emulator.air.ports.streams import SampleSink

_MAX_OPEN_REQUESTS = 64
_MAX_REQUEST_BYTES = 256
# The last reply gets this long to leave, when the air ends.
_LINGER_MS = 1000
_EVENTS = zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED


@dataclass(slots=True)
class _Router:
    """One antenna's port.

    requests: the envelope of each request that is not answered yet.
    peer: the connection that asked last. served: whether the radio's present process got a reply.
    """

    socket: Socket
    monitor: Socket
    connections: int = 0
    requests: deque[list[bytes]] = field(default_factory=lambda: deque(maxlen=_MAX_OPEN_REQUESTS))
    peer: bytes = b""
    served: bool = False
    queue: SampleQueue = field(default_factory=SampleQueue)
    passed: int = 0

    def reply(self, samples: Streams) -> bool:
        """Answer the oldest request. Return False if its connection is gone."""
        # Over a cable, the sender's own message is passed on. Other samples are copied, because
        # pyzmq needs a second thread to give a borrowed array back, and that costs more.
        message: Any = samples.base
        if type(message) is not zmq.Frame:
            message = zmq.Frame(samples, copy=True)
        if sent := send_parts(self.socket, [*self.requests.popleft(), message]):
            self.passed += samples.shape[1]
            self.served = True
        return sent


class SocketSink(SampleSink):
    """Binds a port for each antenna. The radio may read them in any order.

    addresses: those that were bound, with the ports that were taken.
    """

    finite = False

    def __init__(self, label: str, addresses: list[str], context: zmq.Context[Any]) -> None:
        super().__init__(label)
        self._routers, self.addresses, self._taken = list[_Router](), list[str](), 0
        with contextlib.ExitStack() as stack:
            for address in addresses:
                socket = stack.enter_context(open_socket(context, zmq.ROUTER))
                socket.router_mandatory = socket.router_handover = True
                socket.rcvtimeo, socket.linger = 0, _LINGER_MS
                monitor = socket.get_monitor_socket(_EVENTS, f"inproc://{uuid.uuid4()}")
                stack.callback(monitor.close, 0)
                stack.callback(socket.disable_monitor)
                try:
                    self.addresses.append(stack.enter_context(bound(socket, address)))
                except InputError:
                    raise
                except TwrcError:
                    raise TwrcError(
                        f"{label}: {address} is in use; twrc binds the address of --rx, "
                        "and the radio binds that of --tx"
                    ) from None
                self._routers.append(_Router(socket, monitor))
            self._stack = stack.pop_all()
        self.watched = [(router.socket, int(zmq.POLLIN)) for router in self._routers]

    def tend(self) -> None:
        for router in self._routers:
            while router.monitor.poll(0):
                event = recv_monitor_message(router.monitor)["event"]
                router.connections += 1 if event == zmq.EVENT_ACCEPTED else -1
        self.closed = all(router.peer and not router.connections for router in self._routers)
        if self.closed:
            for router in self._routers:
                router.requests.clear()
            self.asking = False

    def forget(self) -> None:
        for router in self._routers:
            router.served, router.queue, router.passed = False, SampleQueue(), self._taken
        self._flush()

    def listen(self, ready: Container[Any]) -> bool:
        asked = False
        for router in self._routers:
            if router.socket in ready and (parts := receive_parts(router.socket)):
                if len(parts) < 3 or len(parts[-2]):
                    self._warn("parts", "a message is no request of a REQ socket; it is ignored")
                    continue
                if len(parts[-1]) > _MAX_REQUEST_BYTES:
                    self._warn("size", f"a request has {len(parts[-1]):,} bytes, which are ignored")
                envelope = [part.bytes for part in parts[:-1]]
                if envelope[0] != router.peer:
                    self._meet(router, envelope[0])
                router.requests.append(envelope)
                asked = True
        if asked:
            self._flush()
        return asked

    def write(self, block: Streams) -> None:
        first, count = self._taken, block.shape[1]
        self._taken += count
        for antenna, router in enumerate(self._routers):
            row = block[antenna : antenna + 1] if len(block) > 1 else block
            if router.passed < first or not router.requests or not router.reply(row):
                router.queue.add(first, row)
        self._flush()

    def close(self) -> None:
        self._stack.close()

    def _meet(self, router: _Router, peer: bytes) -> None:
        """Find out whether a new connection means a restart that has not been noticed yet."""
        router.peer = peer
        if self.sender:
            self.sender.tend()
        if router.served or (self.sender and self.sender.broken):
            self.on_restart()

    def _flush(self) -> None:
        """Answer the open requests. Samples that a dead peer cannot take wait for the next one."""
        asking, backlog = False, 0
        for router in self._routers:
            while router.requests and router.passed < self._taken:
                count = min(self._taken - router.passed, MAX_SERVED_SAMPLES)
                samples = router.queue.read(router.passed, count)
                assert samples is not None
                if router.reply(samples):
                    router.queue.forget(router.passed)
            asking = asking or bool(router.requests)
            backlog = max(backlog, self._taken - router.passed)
        self.asking, self.backlog = asking, backlog
