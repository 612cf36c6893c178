import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twrc.channel.base.errors import WireError
from twrc.channel.transport.address import full_address
from twrc.channel.wire.encoding import pack, unpack
from twrc.channel.wire.inspection import check_reply
from twrc.channel.wire.messages import End, Hello, Refused, Reply, Tick, Welcome

# Written out from the msgpack specification. A change here needs a new wire version.
GOLDEN = [
    (End(), [b"\x82\xa1v\x01\xa4type\xa3end"]),
    (Refused("no"), [b"\x83\xa1v\x01\xa4type\xa7refused\xa6reason\xa2no"]),
    (
        Hello("a", "i", 7, "r"),
        [
            b"\x89\xa1v\x01\xa4type\xa5hello\xa4role\xa1a\xa8instance\xa1i\xa3pid\x07"
            b"\xa9ready_for\xa1r\xa8feedback\xc2\xa8finishes\xc2\xa6wishes\x80"
        ],
    ),
    (
        Welcome("r", {"seed": 1}, ["b"]),
        [
            b"\x85\xa1v\x01\xa4type\xa7welcome\xa3run\xa1r\xa8settings\x81\xa4seed\x01"
            b"\xabwaiting_for\x91\xa1b"
        ],
    ),
    (
        Tick(3, 4, 5, 1, b"h", 0.5, samples=np.array([[1 - 2j]], np.complex64)),
        [
            b"\x8b\xa1v\x01\xa4type\xa4tick\xa6serial\x03\xaaheard_slot\x04\xa9send_slot\x05"
            b"\xaasend_count\x01\xaccoefficients\xc4\x01h\xa2n0\xcb\x3f\xe0\0\0\0\0\0\0"
            b"\xa7control\xc4\x00\xa7changes\x80\xa4rows\x01",
            b"\0\0\x80\x3f\0\0\0\xc0",
        ],
    ),
    (
        Reply(3, sent_report=b"s"),
        [
            b"\x87\xa1v\x01\xa4type\xa5reply\xa6serial\x03\xa7control\xc4\x00"
            b"\xabsent_report\xc4\x01s\xacheard_report\xc4\x00\xa9done_slot\xff"
        ],
    ),
]


@pytest.mark.parametrize(("message", "parts"), GOLDEN)
def test_messages_have_their_golden_bytes(message, parts):
    assert [bytes(part) for part in pack(message)] == parts
    assert repr(unpack(parts)) == repr(message)


def test_unknown_fields_are_ignored_and_missing_ones_take_their_defaults():
    header = {"v": 1, "type": "hello", "role": "a", "instance": "i", "colour": "red"}
    assert unpack([msgpack.packb(header)]) == Hello("a", "i")


def test_another_version_is_named_but_its_refusal_is_read():
    with pytest.raises(WireError, match="wire version 2"):
        unpack([msgpack.packb({"v": 2, "type": "end"})])
    assert unpack([msgpack.packb({"v": 2, "type": "refused", "reason": "x"})]) == Refused("x")


@given(st.sampled_from(GOLDEN), st.data())
def test_a_damaged_message_is_read_or_refused_but_never_crashes(golden, data):
    header = bytearray(golden[1][0])
    for _ in range(data.draw(st.integers(1, 3))):
        header[data.draw(st.integers(0, len(header) - 1))] = data.draw(st.integers(0, 255))
    try:
        message = unpack([bytes(header), *data.draw(st.lists(st.binary(max_size=16), max_size=2))])
    except WireError as error:
        assert error.reason in ("malformed", "version", "shape")
    else:
        assert repr(unpack([bytes(part) for part in pack(message)])) == repr(message)


@pytest.mark.parametrize("bad", [np.nan, -np.inf, 1001j, complex(0, np.nan)])
def test_a_reply_with_one_unusable_sample_is_refused(bad):
    samples = np.ones((3, 100), np.complex64)
    check_reply(Reply(0, samples=samples), Tick(0, send_count=3), 100, (1, 1))
    samples[2, 99] = bad
    with pytest.raises(WireError, match="finite"):
        check_reply(Reply(0, samples=samples), Tick(0, send_count=3), 100, (1, 1))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("pi1", "tcp://pi1:7420"),
        ("pi1.local:9", "tcp://pi1.local:9"),
        ("46503", "tcp://127.0.0.1:46503"),
        ("localhost", "tcp://127.0.0.1:7420"),
        ("[::1]:9", "tcp://[::1]:9"),
        ("ipc://air", "ipc://air"),
    ],
)
def test_an_address_may_be_just_a_host(typed, meant):
    assert full_address(typed) == meant
