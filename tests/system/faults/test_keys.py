import shutil
import stat

import pytest
import zmq
from rig import Rig, expect
from shortcuts import simulate
from terminals import TWRC, wait_until

from twrc.channel.base.errors import InputError
from twrc.channel.transport.admission.keys import key_pair, make_keys, public_key
from twrc.channel.transport.admission.security import Security
from twrc.channel.wire.encoding import pack, unpack
from twrc.channel.wire.messages import Hello, Refused, Reply, Request


@pytest.fixture
def keys(tmp_path):
    make_keys(tmp_path / "keys")
    return tmp_path / "keys"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_command_makes_private_secrets_and_overwrites_nothing(terminals, tmp_path):
    folder = tmp_path / "new" / "keys"
    assert terminals.start("keys", folder).wait() == 0
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in folder.glob("*_secret")}
    assert modes == {f"{name}.key_secret": 0o600 for name in ("channel", "a", "b", "relay", "tool")}
    before = contents(folder)
    for path in folder.glob("b.*"):
        path.unlink()
    assert terminals.start("keys", folder).wait() == 0
    changed = {name for name, text in contents(folder).items() if text != before[name]}
    assert changed == {"b.key", "b.key_secret"}


def test_replace_renews_the_named_pair_and_no_other(terminals, keys):
    before = contents(keys)
    assert terminals.start("keys", keys, "--replace", "a", "--replace", "relay2").wait() == 2
    assert contents(keys) == before
    assert terminals.start("keys", keys, "--replace", "a").wait() == 0
    changed = {name for name, text in contents(keys).items() if text != before[name]}
    assert changed == {"a.key", "a.key_secret"}


def test_a_keyed_run_needs_only_each_holders_secret_and_gives_the_same_digest(terminals, keys):
    def own(holder):
        folder = keys.with_name(holder)
        shutil.copytree(keys, folder, ignore=shutil.ignore_patterns("*_secret"))
        shutil.copy(keys / f"{holder}.key_secret", folder)
        return "--keys", folder

    channel, address = terminals.channel("--seed=1", "--slots=500", "--speed=max", *own("channel"))
    nodes = [terminals.node(role, address, *own(role)) for role in ("a", "b", "relay")]
    assert channel.result()["digest"] == simulate(slots=500)["digest"]
    assert [node.wait() for node in nodes] == [0, 0, 0]


@pytest.mark.parametrize("address", [None, "127.0.0.1:*"], ids=["ipc", "tcp"])
def test_a_peer_with_a_wrong_key_is_told_so(terminals, keys, address):
    foreign, unlisted, swapped = (keys.with_name(name) for name in ("foreign", "unlisted", "swap"))
    make_keys(foreign)
    shutil.copy(keys / "channel.key", shutil.copytree(foreign, unlisted))
    shutil.copy(keys / "b.key_secret", shutil.copytree(keys, swapped) / "a.key_secret")
    rig = Rig(terminals, "--slot-ms", 10, address=address, keys=keys).start("channel")
    told = {
        "admits only peers with a key": (),
        "has other keys": ("--keys", foreign),
        "refused this key": ("--keys", unlisted),
        "the key of 'b' may not act as 'a'": ("--keys", swapped),
    }
    nodes = {text: terminals.node("a", rig.address, *options) for text, options in told.items()}
    for text, node in nodes.items():
        assert node.wait() == 1
        assert text in node.stderr
    assert rig.result()["refused_messages"]["key"] >= 2
    rig.start("a", "b", "relay").flows()


def test_a_node_with_keys_is_told_that_the_channel_has_none(terminals, keys):
    _, address = terminals.channel()
    node = terminals.node("relay", address, "--keys", keys)
    assert node.wait() == 1
    assert "uses no keys" in node.stderr


def test_a_node_may_not_ask_and_a_tool_may_not_join(terminals, keys):
    rig = Rig(terminals, keys=keys).start("channel")
    for holder, message in (("a", Request("result")), ("tool", Hello("relay", "x"))):
        with rig.connection(holder) as peer:
            peer.send(message)
            assert f"the key of {holder!r} may not" in expect(peer, Refused).reason


def test_the_key_is_checked_on_a_reply_that_bears_another_roles_routing_id(terminals, keys):
    rig = Rig(terminals, keys=keys).start("channel")

    def answer(holder, *messages):
        with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
            socket.linger, socket.routing_id = 0, b"same"
            socket.curve_publickey, socket.curve_secretkey = key_pair(keys, holder)
            socket.curve_serverkey = public_key(keys, "channel")
            socket.connect(rig.address)
            for message in messages:
                socket.send_multipart(pack(message))
            return socket.poll(1000) and unpack(socket.recv_multipart())

    def refused():
        answer("a", Hello("a", "x", ready_for=run))
        found = answer("b", Reply(0))
        return isinstance(found, Refused) and found

    run = wait_until(lambda: answer("a", Hello("a", "x")), "a welcome").run
    assert wait_until(refused, "a refusal").reason == "the key of 'b' may not act as 'a'"


@pytest.mark.parametrize("address", ["0.0.0.0:*", "*:*"])
def test_an_open_address_needs_keys_or_an_explicit_choice(terminals, offline, address):
    channel = terminals.start("channel", "--bind", address, program=(*offline, TWRC))
    assert channel.wait() == 2
    assert "--keys" in channel.stderr and "--insecure" in channel.stderr


def test_keys_do_not_open_a_socket_that_cannot_use_them(keys):
    Security(keys).check_bind("tcp://*:7420")
    Security(keys).check_bind("tcp://127.0.0.1:7420", curve=False)
    Security(keys, insecure=True).check_bind("tcp://*:7420", curve=False)
    with pytest.raises(InputError, match="keys cannot protect"):
        Security(keys).check_bind("tcp://*:7420", curve=False)


@pytest.mark.parametrize(
    ("spoil", "text"),
    [
        (lambda path: path.unlink(), "is missing"),
        (lambda path: path.write_bytes(b"\xff\0"), "is damaged"),
        (lambda path: path.write_text(path.read_text().replace('key = "', 'key = "x')), "damaged"),
        (lambda path: path.write_text(path.with_suffix(".key").read_text()), "holds no secret"),
        (lambda path: path.chmod(0o644), "chmod 600"),
    ],
)
@pytest.mark.parametrize("holder", ["channel", "a"])
def test_an_unusable_key_file_is_named(terminals, keys, holder, spoil, text):
    spoil(keys / f"{holder}.key_secret")
    process = Rig(terminals, keys=keys).start(holder)[holder]
    assert process.wait() == 2
    assert f"{holder}.key_secret" in process.stderr and text in process.stderr
