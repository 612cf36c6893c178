"""`--tun` with interfaces that are not as expected, each in a network namespace of its own."""

import os
import re
import shutil
import signal
import subprocess
import sys

import pytest
from terminals import TWRC

FLOOD = """import socket
sender = socket.socket(type=socket.SOCK_DGRAM)
for _ in range(1000): sender.sendto(bytes(32), ("10.74.20.2", 9))"""


@pytest.fixture
def start(terminals, offline):
    if not shutil.which("nsenter") or not os.access("/dev/net/tun", os.W_OK):
        pytest.skip("needs nsenter and /dev/net/tun")

    def start_node(setup):
        program = *offline, "sh", "-c", f'{setup} && exec "$@"', "sh", TWRC
        return terminals.start("node", "a", "--tun", "air0", program=program)

    return start_node


def beside(node):
    return "nsenter", "--net", "--target", str(node.process.pid)


@pytest.mark.parametrize(
    ("mode", "cause"), [("tap", "is a TAP"), ("tun multi_queue", "not a single-queue TUN")]
)
def test_another_kind_of_interface_is_named(start, mode, cause):
    node = start(f"ip tuntap add air0 mode {mode}")
    assert node.wait() == 1
    assert cause in node.stderr


def test_an_interface_is_said_to_be_new_down_busy_and_removed(terminals, start):
    node = start("true")
    node.expect("air0 did not exist, so twrc made it.*\n.*air0 is down")
    second = terminals.start("node", "b", "--tun", "air0", program=(*beside(node), TWRC))
    assert second.wait() == 1
    assert "air0 is busy" in second.stderr
    subprocess.run([*beside(node), "ip", "link", "del", "air0"], check=True)
    assert node.wait() == 1
    assert "twrc: TUN air0: the interface was removed" in node.stderr


def test_the_kernels_drops_are_counted_and_going_down_is_said(start):
    node = start(
        "ip tuntap add air0 mode tun && ip link set air0 addrgenmode none && "
        "ip address add 10.74.20.1/24 dev air0 && ip link set air0 up"
    )
    node.expect("waiting for the channel")
    assert "TUN" not in node.stderr
    node.process.send_signal(signal.SIGSTOP)
    os.waitpid(node.process.pid, os.WUNTRACED)
    subprocess.run([*beside(node), sys.executable, "-c", FLOOD], check=True)
    node.process.send_signal(signal.SIGCONT)
    subprocess.run([*beside(node), "ip", "link", "set", "air0", "down"], check=True)
    node.expect("air0 is down")
    assert node.stop() == 0
    assert re.search(r"[1-9]\d\d by the kernel", node.stderr)
