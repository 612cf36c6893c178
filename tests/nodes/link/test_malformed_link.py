"""What a faulty peer says ends in one line or is ignored, and never piles up."""

import hashlib
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st
from link_peers import CONTENT, exchange_with_services, hear_anything, message

import twrc
from twrc.emulator.attachments.files.transfer import START, WANT
from twrc.nodes.link.bodies import unpack_body
from twrc.nodes.link.kinds import Kind

SENDER, FILE, PIPE = 0, 2, 4
DIGEST = hashlib.sha256(CONTENT).digest()
WHOLE = message(Kind.CHUNK, CONTENT) + message(Kind.END, DIGEST)


@given(st.binary(max_size=200))
def test_any_bytes_raise_nothing_but_our_own_error(data):
    hear_anything(data)


@pytest.mark.parametrize("body", [b"", b"\x20", b"\x20" + bytes(7), b"\x60ab"])
def test_a_short_body_is_not_the_links(body):
    assert unpack_body(body) is None


def test_a_bare_acknowledgement_brings_no_data():
    assert unpack_body(b"\x40" + bytes(4) + b"stray\x80").payload == b""


def test_a_request_beyond_the_end_is_answered_from_the_start():
    with exchange_with_services(SENDER) as (exchange, (sender,)):
        exchange.read(message(Kind.WANT, WANT.pack(2**64 - 1, DIGEST)))
        assert [sender.produce() for _ in range(3)][1:] == [
            (Kind.START, START.pack(0, len(CONTENT))),
            (Kind.CHUNK, CONTENT),
        ]


def test_a_confirmation_of_what_was_never_sent_is_ignored():
    with exchange_with_services(SENDER) as (exchange, (sender,)):
        exchange.read(message(Kind.DONE))
        assert not sender.done


@pytest.mark.parametrize("receiver", [FILE, PIPE])
@pytest.mark.parametrize(
    ("said", "cause"),
    [
        (message(Kind.START, b"short"), "malformed"),
        (message(Kind.START, START.pack(5, 8)), "malformed"),
        (message(Kind.START, START.pack(0, 99)) + WHOLE, "ended after 8 of 99 bytes"),
    ],
)
def test_a_receiver_names_what_cannot_be_right(receiver, said, cause):
    with exchange_with_services(receiver) as (exchange, _), pytest.raises(twrc.TwrcError) as error:
        exchange.read(said)
    assert cause in str(error.value)


@pytest.mark.parametrize(
    ("service", "first", "repeated"),
    [
        (SENDER, b"", message(Kind.OFFER)),
        (SENDER, b"", message(Kind.UDP)),
        (SENDER, b"", message(Kind.WANT, bytes(16))),
        (FILE, WHOLE, message(Kind.END, DIGEST)),
    ],
)
def test_answers_do_not_pile_up(service, first, repeated):
    with exchange_with_services(service) as (exchange, _):
        exchange.read(first + repeated)
        tracemalloc.start()
        for _ in range(3000):
            exchange.read(repeated)
        held, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert held < 50_000
