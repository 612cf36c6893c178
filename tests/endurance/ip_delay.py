"""Measure ping and TCP over `--tun`, between two network namespaces that this makes. Needs root.

python tests/endurance/ip_delay.py [speed, default 1]

It runs `hdmf-plus` at 25 dB. A busy machine needs a lower speed: figures are then in emulated time,
though the kernel's TCP timers are not slowed. The exit status is 1 if a target is missed.
"""

import contextlib
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time

import twrc

TWRC = sys.executable, "-P", "-m", "twrc"
HOSTS = {"a": "10.74.20.1", "b": "10.74.20.2"}
SPACES = {node: f"twrc-{os.getpid()}-{node}" for node in HOSTS}
MOST_EXTRA_MS, LEAST_KBIT_PER_S, OUTAGE_S, OLDEST_MS = 150, 145, 30, 3000
# The first seconds of a flow are its slow start.
SETTLING_S, FLOW_S = 3, 15
PORTS = {"cubic": 5201, "bbr": 5202}
SPEED = float(sys.argv[1]) if sys.argv[1:] else 1.0


def wall(emulated_s):
    return round(emulated_s / SPEED)


def inside(node, *command):
    return ["ip", "netns", "exec", SPACES[node], *map(str, command)]


@contextlib.contextmanager
def started(command, stdout=subprocess.DEVNULL):
    with subprocess.Popen(command, stdout=stdout, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def network():
    """Yield a remote control of the channel, once a ping has crossed."""
    with contextlib.ExitStack() as stack:
        address = f"ipc://{stack.enter_context(tempfile.TemporaryDirectory())}/air"
        for node, host in HOSTS.items():
            subprocess.run(["ip", "netns", "add", SPACES[node]], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "del", SPACES[node]])
            for setup in (
                "tuntap add air0 mode tun",
                f"address add {host}/24 dev air0",
                "link set air0 up",
            ):
                subprocess.run(["ip", "-n", SPACES[node], *setup.split()], check=True)
        scenario = "--protocol", "hdmf-plus", "--ebn0-db", "25", "--seed", "1"
        scenario += "--speed", str(SPEED)
        for command in (
            [*TWRC, "channel", "--bind", address, *scenario],
            [*TWRC, "relay", "--connect", address],
            *(
                inside(node, *TWRC, "node", node, "--connect", address, "--tun", "air0")
                for node in HOSTS
            ),
            *(inside("b", "iperf3", "--server", "--port", port) for port in PORTS.values()),
        ):
            stack.enter_context(started(command))
        if not round_trips_ms(ping("-c", 2, "-w", 600)):
            sys.exit("no ping crossed")
        yield stack.enter_context(twrc.Remote(address))


def ping_command(*options):
    return inside("a", "ping", "-n", *options, HOSTS["b"])


def ping(*options):
    return subprocess.run(
        ping_command(*options), capture_output=True, text=True, check=False
    ).stdout


def round_trips_ms(output):
    return [float(each) * SPEED for each in re.findall(r"time=([\d.]+) ms", output)]


def beside_tcp(algorithm):
    """Return the median ping beside a flow, and the kbit/s that its receiver saw."""
    flow = "--client", HOSTS["b"], "--congestion", algorithm, "--length", "4K", "--json"
    times = "--port", PORTS[algorithm], "--omit", wall(SETTLING_S), "--time", wall(FLOW_S)
    with started(inside("a", "iperf3", *flow, *times), subprocess.PIPE) as client:
        time.sleep(wall(SETTLING_S + 1))
        pings = round_trips_ms(ping("-i", 0.5 / SPEED, "-w", wall(FLOW_S - 1)))
        report = json.loads(client.communicate(timeout=wall(120))[0])
    rate = report["end"]["sum_received"]["bits_per_second"] / 1000 / SPEED
    return statistics.median(pings), rate


def through_outage(remote):
    """Return the round trips of the pings that were answered during and after an outage."""
    remote.set(gain_a_db=-80, gain_b_db=-80)
    with started(
        ping_command("-i", 0.2 / SPEED, "-w", wall(OUTAGE_S + 5)), subprocess.PIPE
    ) as pinging:
        time.sleep(wall(OUTAGE_S))
        remote.set(gain_a_db=0, gain_b_db=0)
        return round_trips_ms(pinging.communicate()[0])


def main():
    met = []
    with network() as remote:
        idle = statistics.median(round_trips_ms(ping("-i", 0.2 / SPEED, "-c", 25)))
        print(f"idle: median ping {idle:.0f} ms")
        for size in (17_000, 65_507):
            answers = round_trips_ms(ping("-s", size, "-c", 1, "-W", wall(25)))
            print(f"ping -s {size}: {answers} ms")
            met.append(bool(answers))
        for algorithm in PORTS:
            median, rate = beside_tcp(algorithm)
            print(f"{algorithm}: median ping {median:.0f} ms, {rate:.0f} kbit/s")
            met += [median - idle <= MOST_EXTRA_MS, rate >= LEAST_KBIT_PER_S]
        answers = through_outage(remote)
        print(f"outage: {len(answers)} answers, the oldest {max(answers, default=0):.0f} ms")
        met.append(0 < max(answers, default=0) <= OLDEST_MS)
        result = remote.result()
    print("drops from A to B:", result["carried"]["a_to_b"]["drops"])
    print(f"load {os.getloadavg()[0]:.1f}; lateness in ms: {result['lateness_ms']}")
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
