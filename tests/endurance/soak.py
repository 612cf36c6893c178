"""A paced run of four processes, watched from outside: `python tests/endurance/soak.py MINUTES`.

It prints each process's memory once a minute, then the drift against this script's own clock.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time

import psutil

from twrc.channel.transport.admission.security import Security
from twrc.channel.transport.connection import Connection
from twrc.channel.wire.messages import Request

TWRC = [sys.executable, "-m", "twrc"]
COMMANDS = {"channel": ["channel"], "relay": ["relay"], "a": ["node", "a"], "b": ["node", "b"]}
MAX_DRIFT = 1e-3
MAX_GROWTH_MIB = 2.0


def ask(tool):
    """Return the time and the result so far, or None while the channel does not answer."""
    tool.reopen()
    tool.send(Request("result"))
    answer = tool.receive()
    return answer and (time.monotonic(), answer.values)


def watch(tool, processes, minutes):
    while not (first := ask(tool)) or not first[1]["slots"]:
        assert all(process.poll() is None for process in processes.values())
        time.sleep(1)
    cpu_s = {role: sum(process.cpu_times()[:2]) for role, process in processes.items()}
    memory = []
    for minute in range(1, minutes + 1):
        time.sleep(first[0] + 60 * minute - time.monotonic())
        memory.append({role: one.memory_info().rss / 2**20 for role, one in processes.items()})
        print(minute, *(f"{role} {size:.1f} MiB" for role, size in memory[-1].items()), flush=True)
    now, result = ask(tool)
    wall_s = now - first[0]
    emulated_s = (result["slots"] - first[1]["slots"]) * result["scenario"]["slot_ms"] / 1000
    return {
        "drift": emulated_s / wall_s - 1,
        "growth_mib": {role: memory[-1][role] - memory[0][role] for role in processes},
        "cores": {
            role: (sum(process.cpu_times()[:2]) - cpu_s[role]) / wall_s
            for role, process in processes.items()
        },
        **{key: result[key] for key in ("slots", "late_slots", "lateness_ms", "absent_slots")},
        "corrupt": result["total"]["corrupt"],
    }


def main(minutes):
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        address, processes = f"ipc://{folder}/air", {}
        for role, command in COMMANDS.items():
            option = "--bind" if role == "channel" else "--connect"
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            processes[role] = psutil.Popen([*TWRC, *command, option, address], **quiet)
            stack.callback(processes[role].kill)
        tool = stack.enter_context(contextlib.closing(Connection(address, 10, Security(), "tool")))
        found = watch(tool, processes, minutes)
    print(json.dumps(found, indent=2))
    flat = max(found["growth_mib"].values()) < MAX_GROWTH_MIB
    return 0 if flat and abs(found["drift"]) < MAX_DRIFT and not found["corrupt"] else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
