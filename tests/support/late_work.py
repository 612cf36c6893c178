"""Runs `twrc` commands, and notes what each imports or compiles after it has joined its run.

Its one argument is a JSON list of [report file, arguments]. All are commands of one kind: channel,
relay or node. Each gets a process of its own, forked from this one, which has imported only what
that kind of command imports in every scenario.
"""

import importlib
import json
import os
import signal
import sys
from pathlib import Path

from terminals import PATIENCE_S

from twrc.channel.kernels.environment import numba
from twrc.channel.transport.client import Client
from twrc.emulator.ui.cli.main import main

# What each kind of command imports before it joins, whatever the scenario.
ALWAYS_IMPORTED = {
    "channel": [
        "channel.transport.server",
        "emulator.attachments.attach",
        "emulator.session.session",
    ],
    "relay": ["nodes.relay.relay", "nodes.relay.user_protocol"],
    "node": ["nodes.endpoint.endpoint", "nodes.link.data_traffic"],
}


class Watch(numba.core.event.Listener):
    def __init__(self, report):
        self._report, self._modules, self._compiled = Path(report), None, []

    def begin(self):
        self._modules = set(sys.modules)
        numba.core.event.register("numba:compile", self)

    def end(self):
        imported = sorted(set(sys.modules) - self._modules)
        self._report.write_text(json.dumps({"imported": imported, "compiled": self._compiled}))

    def on_start(self, event):
        self._compiled.append(event.data["dispatcher"].py_func.__name__)

    def on_end(self, event):
        pass


def surround(owner, name, before=lambda: None, after=lambda: None):
    method = getattr(owner, name)

    def surrounded(*arguments, **keywords):
        before()
        returned = method(*arguments, **keywords)
        after()
        return returned

    setattr(owner, name, surrounded)


def run(report, arguments):
    """A node has joined when it says that it is ready, and a channel when it starts to serve."""
    watch = Watch(report)
    if arguments[0] == "channel":
        surround(
            sys.modules["twrc.channel.transport.server"].Server, "serve", watch.begin, watch.end
        )
    else:
        surround(Client, "_prepare", after=watch.begin)
        surround(Client, "serve", after=watch.end)
    sys.argv = ["twrc", *arguments]
    main()


if __name__ == "__main__":
    *forked, last = json.loads(sys.argv[1])
    for name in ALWAYS_IMPORTED[last[1][0]]:
        importlib.import_module(f"twrc.{name}")
    for command in forked:
        if not (child := os.fork()):
            signal.alarm(PATIENCE_S)  # A test that fails kills only this process's parent.
            try:
                run(*command)
            except SystemExit as ending:  # Leave at once, since tidying up numba is slow.
                os._exit(ending.code or 0)
            os._exit(0)
        if status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
            sys.exit(status)
    run(*last)
