"""Debian machines under QEMU's software emulation, each with systemd, SSH and a sudo password.

A guest reaches nothing but the other guest, and is reached only at a forwarded loopback port.
"""

import contextlib
import json
import os
import secrets
import select
import shutil
import signal
import socket
import subprocess
from pathlib import Path

USER = "technician"
ADDRESSES = {"one": "10.74.21.1", "two": "10.74.21.2"}
# This is the oldest processor that NumPy's wheels accept. QEMU emulates later vector units slowly.
NUMBA_TARGET = {"NUMBA_CPU_NAME": "nehalem", "NUMBA_CPU_FEATURES": "+sse4.2"}

# python3-venv is left out, to show that an offline installation does without it.
_PACKAGES = "systemd-sysv,udev,dbus,openssh-server,sudo,python3,procps,linux-image-cloud-amd64"


def debian_mirror():
    """Return the address from which this machine's apt fetches Debian."""
    command = "apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"
    return subprocess.check_output(command, text=True).split()[0]


def run_inside(root, script):
    """Run a script in the guests' root folder, with no network. No process can outlive it."""
    apart = "unshare", "--mount", "--net", "--pid", "--uts", "--kill-child"
    bare = "env", "-i", "PATH=/usr/sbin:/usr/bin"
    subprocess.run([*apart, *bare, "chroot", root, "sh", "-ec", script], check=True)


def build_image(folder, mirror):
    """Make the disk that both guests start from, with its kernel, an SSH key and a password."""
    root = folder / "root"
    shutil.rmtree(root, ignore_errors=True)
    options = "--foreign", "--arch=amd64", "--variant=minbase", f"--include={_PACKAGES}"
    subprocess.run(["debootstrap", *options, "bookworm", root, mirror], check=True)
    for stale in folder.glob("ssh-key*"):
        stale.unlink()
    subprocess.run(["ssh-keygen", "-qN", "", "-t", "ed25519", "-f", folder / "ssh-key"], check=True)
    (folder / "password").write_text(password := secrets.token_hex(8))

    def write(name, text, mode=0o644):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
        (root / name).chmod(mode)

    write("usr/sbin/policy-rc.d", "#!/bin/sh\nexit 101\n", 0o755)  # No package starts its service.
    run_inside(root, "/debootstrap/debootstrap --second-stage")
    write(f"home/{USER}/.ssh/authorized_keys", (folder / "ssh-key.pub").read_text())
    network = "[Match]\nName={}\nHost={}\n[Network]\nLinkLocalAddressing=no\nAddress={}/24\n"
    write("etc/systemd/network/ssh.network", network.format("eth0", "*", "10.0.2.15"))
    for name, address in ADDRESSES.items():
        write(f"etc/systemd/network/{name}.network", network.format("eth1", name, address))
    write("etc/hosts", f"127.0.0.1 localhost {' '.join(ADDRESSES)}\n")
    write("etc/python3.11/sitecustomize.py", f"import os\nos.environ.update({NUMBA_TARGET})\n")
    run_inside(
        root,
        f"""
        useradd --groups sudo --shell /bin/bash {USER}
        echo {USER}:{password} | chpasswd -c SHA256  # The default hash costs each sudo 2 s.
        chown -R {USER}: /home/{USER}
        systemctl enable systemd-networkd
        rm -f /etc/hostname /etc/resolv.conf /usr/sbin/policy-rc.d /var/cache/apt/archives/*.deb
        : > /etc/machine-id
    """,
    )
    for name in ("vmlinuz", "initrd.img"):
        shutil.copy(root / name, folder / name)
    subprocess.run(["mke2fs", "-qFt", "ext4", "-d", root, folder / "new.img", "4G"], check=True)
    (folder / "new.img").rename(folder / "debian.img")


def _free_port(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Guest:
    """One machine. Its state is in the folder, so a later call of the script can go on with it."""

    def __init__(self, folder, name):
        self.name, self._folder = name, folder
        self._pid_file = folder / f"{name}.pid"
        if not (listed := folder / "ports.json").exists():
            kinds = socket.SOCK_STREAM, socket.SOCK_DGRAM
            listed.write_text(json.dumps({n: list(map(_free_port, kinds)) for n in ADDRESSES}))
        ports = json.loads(listed.read_text())
        self.ssh_port, self._cable_port = ports.pop(name)
        ((_, self._other_cable_port),) = ports.values()
        self.password = (folder / "password").read_text()
        self.ssh_options = [
            *("-F", "none", "-i", str(folder / "ssh-key"), "-o", "BatchMode=yes"),
            *("-o", f"UserKnownHostsFile={folder}/known-hosts", "-o", "ConnectTimeout=60"),
            *("-o", "StrictHostKeyChecking=accept-new", "-o", "IdentitiesOnly=yes"),
        ]

    def power_on(self):
        """Start the machine, unless it is running."""
        if self._pid():
            return
        disk = f"{self.name}.qcow2"
        if not (self._folder / disk).exists():
            overlay = "qemu-img", "create", "-qf", "qcow2", "-F", "raw", "-b", "debian.img", disk
            subprocess.run(overlay, cwd=self._folder, check=True)
        boot = f"root=/dev/vda rw console=ttyS0 net.ifnames=0 systemd.hostname={self.name}"
        cable = f"udp=127.0.0.1:{self._other_cable_port},localaddr=127.0.0.1:{self._cable_port}"
        command = [
            *("qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-m", "1G", "-nodefaults"),
            *("-display", "none", "-serial", f"file:{self.name}.console"),
            *("-kernel", "vmlinuz", "-initrd", "initrd.img", "-append", f"{boot} mitigations=off"),
            *("-drive", f"file={disk},if=virtio", "-device", "virtio-rng-pci"),
            *("-netdev", f"user,id=ssh,restrict=on,hostfwd=tcp:127.0.0.1:{self.ssh_port}-:22"),
            *("-device", "virtio-net-pci,netdev=ssh", "-netdev", f"socket,id=cable,{cable}"),
            *("-device", f"virtio-net-pci,netdev=cable,mac=52:54:00:00:01:0{self._number()}"),
            *("-daemonize", "-pidfile", self._pid_file),
        ]
        subprocess.run(command, cwd=self._folder, check=True)

    def cut_power(self):
        """Stop the machine at once. What it has not written to its disk is lost."""
        if pid := self._pid():
            process = os.pidfd_open(pid)
            os.kill(pid, signal.SIGKILL)
            select.select([process], [], [])  # Until it has ended, it holds its locks and ports.
            os.close(process)

    def run(self, script, data=b"", sudo=True):
        """Run a shell script over SSH, with `data` as its input, and return the ended process."""
        quoted = "'" + script.replace("'", "'\\''") + "'"
        command = f"sudo -kSp '' sh -ec {quoted}" if sudo else f"sh -ec {quoted}"
        return subprocess.run(
            [*self._ssh(), command],
            input=f"{self.password}\n".encode() * sudo + data,
            capture_output=True,
        )

    def output(self, script, data=b""):
        """Return what a script prints when root runs it. It must succeed."""
        done = self.run(script, data)
        assert done.returncode == 0, f"{self.name}: {script}: {done.stdout + done.stderr}"
        return done.stdout.decode().strip()

    @contextlib.contextmanager
    def tunnel(self, address):
        """Yield a loopback port that leads, through this machine, to a "host:port"."""
        port = _free_port(socket.SOCK_STREAM)
        command = self._ssh("-L", f"127.0.0.1:{port}:{address}")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([*command, "echo; cat"], **pipes) as ssh:
            assert ssh.stdout.readline(), f"{self.name} does not answer"
            yield port

    def _ssh(self, *options):
        return ["ssh", *self.ssh_options, *options, "-p", str(self.ssh_port), f"{USER}@127.0.0.1"]

    def _number(self):
        return list(ADDRESSES).index(self.name) + 1

    def _pid(self):
        try:
            pid = int(self._pid_file.read_text())
            return pid if bytes(self._pid_file) in Path(f"/proc/{pid}/cmdline").read_bytes() else 0
        except (OSError, ValueError):
            return 0
