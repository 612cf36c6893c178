"""Datagrams that are lost, grow old and queue by flow. Time is in slots of 1 ms."""

import contextlib
import statistics
import struct

import pytest
from flows import Port, Wire

from twrc.emulator.attachments.datagrams.ip_flows import classify
from twrc.nodes.link.kinds import Kind

ICMP, UDP = 1, 17
MORE_FRAGMENTS = 0x2000


@pytest.fixture
def ports():
    with contextlib.ExitStack() as stack:

        def joined(kind, loss=0.0, **keys):
            a, b = (stack.enter_context(contextlib.closing(Port(kind))) for _ in range(2))
            return a, b, Wire(a, b, loss, **keys)

        yield joined


def packet(protocol, slot, size, port=1, fragment=0):
    """Return an IPv4 packet that ends in the slot of its sending."""
    head = struct.pack(">B5xHxB2x8sHH4x", 0x45, fragment, protocol, b"hostpeer", port, 9)
    return head.ljust(size - 4, b"\0") + slot.to_bytes(4)


def ages(port, size):
    return [slot - int.from_bytes(data[-4:]) for slot, data in port.arrived if len(data) == size]


def drops(wire):
    return {cause: count for cause, count in wire.account["drops"].items() if count}


def feed(port, wire, count, size, every):
    for _ in range(count):
        port.feed(packet(ICMP, wire.slot, size))
        wire.run(every)


@pytest.mark.parametrize(("retries", "size", "frames"), [(0, 32, 2), (0, 84, 4), (1, 84, 4)])
def test_a_datagram_survives_as_often_as_all_its_frames_do(ports, retries, size, frames):
    a, b, wire = ports(Kind.UDP, datagram_retries=retries)
    feed(a, wire, 1, 40, 320)  # The handshake
    assert len(b.arrived) == 1
    wire.loss, count = 0.3, 600
    feed(a, wire, count, size, 16)
    wire.until(lambda: not a.unconfirmed)
    share = (1 - 0.3 ** (retries + 1)) ** frames
    deviation = (count * share * (1 - share)) ** 0.5
    assert len(ages(b, size)) == pytest.approx(count * share, abs=4 * deviation)
    assert drops(wire) == {"lost": count - len(ages(b, size))}
    assert wire.account["datagrams"] == len(b.arrived) == len({data for _, data in b.arrived})
    if not retries:  # None has waited for a lost frame, which takes a round trip to notice.
        assert max(ages(b, size)) < 32


def test_unset_every_udp_datagram_arrives_in_order_through_loss_and_an_outage(ports):
    a, b, wire = ports(Kind.UDP, 0.64)
    sent = [number.to_bytes(40) for number in range(100)]
    for number, data in enumerate(sent):
        wire.loss = 1.0 if 40 <= number < 80 else 0.64
        a.feed(data, flow=number % 3)
        wire.run(80)
    wire.until(lambda: len(b.arrived) == len(sent))
    assert ([data for _, data in b.arrived], drops(wire)) == (sent, {})
    assert wire.account["bytes"] == 4000


@pytest.mark.parametrize("kind", [Kind.UDP, Kind.IP])
def test_nothing_older_than_its_ttl_arrives_and_an_overloaded_link_still_delivers(ports, kind):
    a, b, wire = ports(kind, 0.05, datagram_ttl_ms=300)
    feed(a, wire, 200, 1000, 16)
    wire.run(1000)
    assert max(ages(b, 1000)) <= 300
    assert len(b.arrived) > 0.5 * 3200 * 22 / 1000
    assert drops(wire)["expired"] > 50
    assert len(b.arrived) + sum(drops(wire).values()) == 200


@pytest.mark.parametrize(("outage", "survives"), [(1440, True), (30_000, False)])
def test_ip_drops_what_waited_through_a_long_outage(ports, outage, survives):
    a, b, wire = ports(Kind.IP)
    feed(a, wire, 3, 84, 80)
    wire.loss = 1.0
    feed(a, wire, outage // 80, 84, 80)
    wire.loss = 0.0
    feed(a, wire, 30, 84, 80)
    wire.until(lambda: not a.unconfirmed and not a.waiting)
    missing = outage // 80 + 33 - len(b.arrived)
    assert max(ages(b, 84)) < 3000
    assert (missing == 0, sum(drops(wire).values())) == (survives, missing)
    assert drops(wire).get("outage", 0) >= 0.9 * missing
    assert len(b.arrived) >= 33


def test_a_small_packet_passes_a_flood_whose_queue_is_managed(ports):
    a, b, wire = ports(Kind.IP, 0.02)
    for _ in range(100):
        a.feed(packet(ICMP, wire.slot, 84))
        for _ in range(2):
            a.feed(packet(UDP, wire.slot, 1500))
            wire.run(48)
    assert len(ages(b, 84)) >= 99
    assert statistics.median(ages(b, 84)) <= 16 + 2 * 4 + 1  # Its four frames take turns.
    assert set(drops(wire)) == {"queue_delay"}
    assert 1500 * len(ages(b, 1500)) > 0.85 * 22 * wire.slot


def test_the_largest_datagram_crosses_in_fragments(ports):
    a, b, wire = ports(Kind.IP, 0.05)
    sent = [packet(ICMP, n, 1500, fragment=185 * n | MORE_FRAGMENTS * (n < 44)) for n in range(45)]
    for fragment in sent:
        a.feed(fragment)
    wire.run(4500)
    assert [data for _, data in b.arrived] == sent


def test_the_longest_flow_makes_room_in_a_full_queue(ports):
    a, b, wire = ports(Kind.IP)
    for _ in range(100):
        a.feed(packet(UDP, 0, 1500))
    a.feed(packet(UDP, 0, 84, port=2))
    wire.run(160)
    assert (len(ages(b, 84)), drops(wire)) == (1, {"queue_full": 100 - 2**17 // 1504})


def test_flows_are_told_apart_in_ipv6_and_a_stump_is_no_error():
    def six(protocol, rest):
        return struct.pack(">B5xBx32s", 0x60, protocol, b"hosts") + rest

    one, same, other = (six(UDP, rest) for rest in (b"abcd1234", b"abcd5678", b"abce1234"))
    assert classify(one) == classify(same) != classify(other)
    first, later = (six(44, struct.pack(">2xH4x", offset << 3 | 1)) for offset in (0, 181))
    assert (classify(first), classify(later)[1]) == ((classify(later)[0], False), True)
    assert not any(classify(one[:length])[1] for length in range(len(one)))


@pytest.mark.parametrize(
    ("first", "headers"),
    [
        (0, bytes([UDP, 0]) + bytes(6)),
        (0, bytes([43, 1]) + bytes(14) + bytes([60, 2]) + bytes(22) + bytes([UDP, 0]) + bytes(6)),
        (51, bytes([UDP, 4]) + bytes(22)),
    ],
    ids=["hop-by-hop", "three", "authentication"],
)
def test_ports_and_fragments_are_found_behind_ipv6_extension_headers(first, headers):
    def six(protocol, rest):
        return struct.pack(">B5xBx32s", 0x60, protocol, b"hosts") + rest

    one, other = (six(first, headers + rest) for rest in (b"abcd1234", b"abce1234"))
    assert classify(six(UDP, b"abcd5678")) == classify(one) != classify(other)
    assert not any(classify(one[:length])[1] for length in range(len(one)))
    later = struct.pack(">2xH4x", 181 << 3)
    behind = six(first, headers.replace(bytes([UDP]), bytes([44])) + later)
    assert classify(behind) == (classify(six(44, later))[0], True)


@pytest.mark.parametrize("source", [0, 1])
@pytest.mark.parametrize("turnaround", [16, 17])
def test_the_handshake_costs_no_datagram_its_only_try(ports, source, turnaround):
    *ends, wire = ports(Kind.UDP, datagram_retries=0, turnaround=turnaround)
    feed(ends[source], wire, 1, 40, 320)
    assert len(ends[1 - source].arrived) == 1
