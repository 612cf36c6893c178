"""Four boards on one machine: network namespaces on a bridge, and the units that they would run."""

import configparser
import os
import pwd
import shlex
import subprocess

HOSTS = {"channel": "10.74.21.1", "relay": "10.74.21.2", "a": "10.74.21.3", "b": "10.74.21.4"}

CHAIN_HOSTS = HOSTS | {"relay2": "10.74.21.5", "relay3": "10.74.21.6"}


def _ip(*arguments):
    subprocess.run(["ip", *arguments], check=True)


class Boards:
    """Nothing here touches the machine's own network: the bridge has a namespace too."""

    def __init__(self, terminals, hosts=HOSTS):
        self._terminals, self._hosts = terminals, hosts
        self._made = []
        self._switch = self._namespace("switch")

    def __enter__(self):
        try:
            self._add(self._switch)
            _ip("-n", self._switch, "link", "add", "bridge0", "up", "type", "bridge")
            for role in self._hosts:
                self._plug_in(role)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for namespace in self._made:
            _ip("netns", "delete", namespace)

    def cable(self, role, state):
        """Take a board's port at the switch "down", or bring it "up"."""
        _ip("-n", self._switch, "link", "set", f"port-{role}", state)

    def start(self, role, unit_path):
        """Run a unit's command as its user, in its folder, with its variables and no home."""
        unit = configparser.ConfigParser(interpolation=None)
        unit.read(unit_path)
        service = unit["Service"]
        user = pwd.getpwnam(service["User"])
        return self._terminals.start(
            *("netns", "exec", self._namespace(role)),
            *("setpriv", f"--reuid={user.pw_uid}", f"--regid={user.pw_gid}", "--clear-groups"),
            *("--no-new-privs", "env", "-i", "HOME=/nonexistent"),
            *shlex.split(service["Environment"]),
            *shlex.split(service["ExecStart"].replace("%%", "%").replace("$$", "$")),
            program=("ip",),
            cwd=service["WorkingDirectory"],
        )

    def run(self, role, *command):
        """Start any command on a board."""
        return self._terminals.start(
            "netns", "exec", self._namespace(role), *command, program=["ip"]
        )

    def reboot(self, role):
        """Replace a board whose cable is down by one that knows none of its connections."""
        _ip("-n", self._switch, "link", "delete", f"port-{role}")
        _ip("netns", "delete", self._namespace(role))
        self._made.remove(self._namespace(role))
        self._plug_in(role)

    def _namespace(self, name):
        return f"twrc-{os.getpid()}-board-{name}"

    def _add(self, namespace):
        _ip("netns", "add", namespace)
        self._made.append(namespace)

    def _plug_in(self, role):
        board, port = self._namespace(role), f"port-{role}"
        self._add(board)
        _ip("-n", self._switch, "link", "add", port, "type", "veth", "peer", "eth0", "netns", board)
        _ip("-n", self._switch, "link", "set", port, "master", "bridge0", "up")
        _ip("-n", board, "address", "add", f"{self._hosts[role]}/24", "dev", "eth0")
        for device in ("lo", "eth0"):
            _ip("-n", board, "link", "set", device, "up")
        limit = "root", "tbf", "rate", "100mbit", "burst", "32k", "latency", "100ms"
        for namespace, device in ((board, "eth0"), (self._switch, port)):
            # A kernel without tbf leaves the link at full speed.
            subprocess.run(["tc", "-n", namespace, "qdisc", "add", "dev", device, *limit])
