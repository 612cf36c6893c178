"""The machine of a flowgraph loses power, so that nothing closes its connections."""

import os
import shutil
import sys

import pytest
from boards import HOSTS, Boards
from terminals import wait_until

import twrc

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(
        bool(os.geteuid()) or not all(map(shutil.which, ("ip", "tc"))),
        reason="needs root, ip and tc",
    ),
]

TAP, INJECT = f"tcp://{HOSTS['channel']}:7430", f"tcp://{HOSTS['a']}:7431"
FLOWGRAPH = f"""
import zmq

context = zmq.Context()
source, sink = context.socket(zmq.SUB), context.socket(zmq.PUSH)
source.subscribe(b"")
source.connect("{TAP}")
sink.bind("{INJECT}")
while True:
    sink.send(bytes(1024))
"""


def test_an_input_and_a_tap_recover_when_the_machine_is_back(terminals, tmp_path):
    address, command = f"ipc://{tmp_path}/channel", (sys.executable, "-m", "twrc")
    streams = "--insecure", "--tap", f"a={TAP}", "--inject", f"b={INJECT}"
    with Boards(terminals) as boards:
        channel = boards.run("channel", *command, "channel", "--bind", address, *streams)
        flowgraph = boards.run("a", sys.executable, "-c", FLOWGRAPH)
        for role in ("a", "b", "relay"):
            terminals.node(role, address)
        channel.expect("is published at")
        with twrc.Remote(address) as remote:

            def injected():
                return remote.result()["inputs"]["b"]["samples"]

            def tapped():
                return remote.result()["taps"]["a"]["connected"]

            wait_until(lambda: injected() and tapped(), "both streams")
            boards.cable("a", "down")
            flowgraph.process.kill()
            wait_until(lambda: not tapped(), "the tap to notice")
            boards.reboot("a")
            boards.run("a", sys.executable, "-c", FLOWGRAPH)
            wait_until(lambda: remote.result()["inputs"]["b"]["breaks"], "the new connection")
            before = injected()
            wait_until(lambda: injected() > before and tapped(), "both streams again")
