"""`delay_ms`, when it changes and when the run does not keep its pace. Slots last 1 ms."""

import contextlib
import socket
import types

import numpy as np
import pytest
from carrying import drive_services, port_of
from servers import spelled, udp_client

import twrc
from twrc.channel.wire.messages import Tick
from twrc.emulator.attachments.services import Services
from twrc.nodes.link import delay_line
from twrc.nodes.link.data_traffic import DataTraffic
from twrc.nodes.link.kinds import Kind
from twrc.nodes.link.service import Service
from twrc.nodes.mac.reports.sent import SENT


class Inbox(Service):
    """A message's flow is its first byte."""

    takes = (Kind.MESSAGE,)

    def __init__(self):
        self.arrived = []

    def flow_of(self, kind, data):
        return data[:1]

    def consume(self, kind, data):
        self.arrived.append(data)


class Receiver:
    """An endpoint whose slots and wall clock the test moves separately."""

    def __init__(self, monkeypatch, **keys):
        self._now_s, self._slot, self._changes, self._inbox = 100.0, 0, {}, Inbox()
        clock = types.SimpleNamespace(monotonic=lambda: self._now_s)
        monkeypatch.setattr(delay_line, "time", clock)
        self.traffic = DataTraffic(twrc.Scenario(seed=1, **keys), 1, [self._inbox], 30)
        self.arrived = self._inbox.arrived
        self.after(slots=1)

    def hear(self, message):
        self.traffic._exchange.arrived(Kind.MESSAGE, 0, message)

    def change(self, **keys):
        self._changes |= keys
        self.traffic.begin(Tick(0, changes=self._changes))

    def after(self, slots=0, wall_s=0.0):
        self._now_s += wall_s
        if slots:
            self.traffic.offer(self._slot, None, np.zeros(slots, SENT))
            self._slot += slots
        else:
            self.traffic.release()
        return self.arrived


@pytest.mark.parametrize("lowered_ms", [0, 50])
def test_only_the_flow_with_delayed_data_waits_for_it(monkeypatch, lowered_ms):
    end = Receiver(monkeypatch, delay_ms=8000)
    end.hear(b"a1")
    end.change(delay_ms=lowered_ms)
    end.hear(b"a2")
    end.hear(b"b1")
    assert end.after(lowered_ms, lowered_ms / 1000 + 1e-6) == [b"b1"]
    assert end.after(7999 - lowered_ms, 9) == [b"b1"]
    assert end.after(1) == [b"b1", b"a1", b"a2"]


@pytest.mark.parametrize(("speed", "least_s"), [(1, 1.0), (4, 0.25), (0.5, 2.0)])
def test_slots_that_catch_up_do_not_shorten_the_delay(monkeypatch, speed, least_s):
    end = Receiver(monkeypatch, delay_ms=1000, speed=speed)
    end.hear(b"a")
    assert end.after(2000, 0.99 * least_s) == []
    assert end.after(wall_s=0.02 * least_s) == [b"a"]


def test_a_pause_does_not_shorten_the_delay_in_slots(monkeypatch):
    end = Receiver(monkeypatch, delay_ms=1000)
    end.hear(b"a")
    assert end.after(999, 60) == []
    assert end.after(1) == [b"a"]


def test_a_change_of_speed_applies_to_what_is_under_way(monkeypatch):
    end = Receiver(monkeypatch, delay_ms=1000, speed=0.1)
    end.hear(b"a")
    end.after(1000, 5)  # Half of the delay's wall time has passed.
    end.change(speed=2)
    assert end.after(wall_s=0.24) == []
    assert end.after(wall_s=0.02) == [b"a"]
    end.hear(b"b")
    end.change(speed="max")
    assert end.after(1000) == [b"a", b"b"]


def test_a_new_client_or_connection_does_not_wait_for_anothers_delayed_data():
    with contextlib.ExitStack() as stack:
        enter = stack.enter_context
        stream_server = enter(socket.create_server(("127.0.0.1", 0)))
        server = enter(socket.socket(type=socket.SOCK_DGRAM))
        server.bind(("127.0.0.1", 0))
        targets = {"udp_to": server.getsockname(), "tcp_to": stream_server.getsockname()}
        a = enter(Services(udp="0", tcp="0"))
        b = enter(Services(**{key: spelled(address) for key, address in targets.items()}))
        waiting = [(0, b"old"), (1000, b"new")]

        def come(slot):
            if waiting and slot >= waiting[0][0]:
                data = waiting.pop(0)[1]
                enter(udp_client(port_of(a))).send(data)
                listener = a._services[1]._listeners[0]
                enter(socket.create_connection(listener.getsockname())).sendall(data)

        drive_services(a, b, come, 2000, delay_ms=8000, events=[{"slot": 900, "delay_ms": 0}])
        assert len(b._traffic._exchange.delayed) == 3  # A datagram, an opening and its data
        assert server.recv(9, socket.MSG_DONTWAIT) == b"new"
        assert enter(stream_server.accept()[0]).recv(9, socket.MSG_DONTWAIT) == b"new"


def test_a_paced_transfer_of_a_file_does_not_depend_on_the_wall_clock(tmp_path, monkeypatch):
    monkeypatch.setattr(delay_line, "time", types.SimpleNamespace(monotonic=lambda: 0.0))
    (tmp_path / "in").write_bytes(bytes(500))

    def digest(speed):
        files = {"send_a": tmp_path / "in", "receive_b": tmp_path / str(speed)}
        return twrc.run(seed=1, delay_ms=50, speed=speed, in_process=True, **files)["digest"]

    assert digest(20) == digest("max")
