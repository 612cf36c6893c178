"""The four processes of one run, to be started, stopped and questioned one by one."""

import contextlib
import signal

from terminals import wait_until

from twrc.channel.topology import ROLES
from twrc.channel.transport.admission.security import Security
from twrc.channel.transport.connection import Connection
from twrc.channel.wire.messages import Answer, Hello, Request, Tick, Welcome

EVERYONE = ("channel", *ROLES)


class Rig:
    """options: each role's further arguments. keys: a folder of keys for all of them."""

    def __init__(self, terminals, *scenario, address=None, keys=None):
        self.terminals = terminals
        self.address = address or f"ipc://{terminals.folder}/air"
        self.options = {"channel": scenario, "a": (), "b": (), "relay": ()}
        self.security = Security(keys)
        self.running = {}

    def __getitem__(self, role):
        return self.running[role]

    def start(self, *roles, **how):
        keys = ("--keys", self.security.keys) if self.security.keys else ()
        for role in roles or EVERYONE:
            arguments = *keys, *self.options.get(role, ())
            if role == "channel":
                command = "channel", "--json", "--bind", self.address
                self.running[role] = self.terminals.start(*command, *arguments, **how)
                if self.address.endswith("*"):
                    self.address = self[role].expect(r"waiting for .* at (\S+)\n")[1]
            else:
                self.running[role] = self.terminals.node(role, self.address, *arguments, **how)
        return self

    def kill(self, role):
        self[role].process.kill()
        self[role].process.wait()

    def freeze(self, role):
        self[role].process.send_signal(signal.SIGSTOP)

    def thaw(self, role):
        self[role].process.send_signal(signal.SIGCONT)

    def connection(self, role):
        return contextlib.closing(Connection(self.address, 0.25, self.security, role))

    def result(self):
        """Return the result so far."""
        with self.connection("tool") as tool:
            tool.send(Request("result"))
            answer = wait_until(tool.receive, "the channel's answer")
        assert isinstance(answer, Answer), answer
        return answer.values

    def until(self, condition, what):
        """Return the first result that meets a condition."""
        return wait_until(lambda: condition(found := self.result()) and found, what)

    def flows(self, frames=10):
        """Wait until more frames have been delivered in both directions."""
        before = self.result()
        return self.until(
            lambda now: all(
                now[way]["delivered"] >= before[way]["delivered"] + frames
                for way in ("a_to_b", "b_to_a")
            ),
            "traffic in both directions",
        )

    def finish(self):
        """Stop the channel, see the nodes leave with it, and return the result."""
        self["channel"].stop()
        assert [self[role].wait() for role in ROLES] == [0, 0, 0]
        return self["channel"].result()


def expect(connection, kind):
    """Return the next message of a kind, passing over others."""

    def found():
        while (message := connection.receive()) is not None:
            if isinstance(message, kind):
                return message
        return None

    return wait_until(found, kind)


def join(connection, role, **fields):
    """Ask for a role, as a node that a test plays by hand."""
    connection.send(Hello(role, f"scripted {role}"))
    run = expect(connection, Welcome).run
    connection.send(Hello(role, f"scripted {role}", ready_for=run, **fields))


def next_tick(connection):
    return expect(connection, Tick)
