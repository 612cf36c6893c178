"""iperf3 through --tcp on examples/broadband.toml: `python tests/endurance/broadband.py [OPTIONS]`.

It needs iperf3 and an idle machine. The options are added to the channel's.
"""

import json
import re
import socket
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from manual import CHECKOUT
from terminals import Terminals, wait_until

SECONDS = 10


def main(*options):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder, Terminals(Path(folder)) as terminals:
        server = terminals.start(
            "-s", "-B", "127.0.0.1", "-p", port, "--forceflush", program=["iperf3"]
        )
        channel, address = terminals.channel(CHECKOUT / "examples/broadband.toml", *options)
        terminals.node("relay", address)
        terminals.node("b", address, "--tcp-to", port)
        entrance = terminals.node("a", address, "--tcp", 0).expect(r"TCP \D*127.0.0.1:(\d+)")[1]
        wait_until(lambda: len(re.findall("joined", channel.stderr)) == 3 and server.stdout, "all")
        client = terminals.start(
            "-c", "127.0.0.1", "-p", entrance, "-t", SECONDS, "-J", program=["iperf3"]
        )
        rate = client.result()["end"]["sum_received"]["bits_per_second"]
        channel.stop()
        result = json.loads(channel.stdout)
    late = result["late_slots"] / result["slots"]
    print(f"{rate / 1e6:.1f} Mbit/s, {late:.2%} of slots late, loss {result['total']['loss']:.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
