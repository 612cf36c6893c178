"""Applies the playbooks over SSH to two Debian machines that QEMU boots, and sees what holds.

Usage, as root: booted_cluster.py FOLDER [STEP...]

It needs QEMU, debootstrap, Chromium and an SSH client. systemd and the SSH server run only in the
guests. FOLDER keeps the image and the wheels for the next call. If steps are named, only those run,
on the guests as the last call left them, and the guests stay on until the step `power_off`.
"""

import argparse
import io
import json
import os
import random
import re
import shlex
import shutil
import subprocess
import sys
import tarfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from browsing import chromium, plotted
from guests import ADDRESSES, USER, Guest, build_image, debian_mirror, run_inside

CHECKOUT = Path(__file__).resolve().parents[2]
ROLES = {"one": ["channel", "a"], "two": ["relay", "b"]}
# An emulated processor cannot keep real time, so the clock runs a hundred times slower.
SCENARIO = {"protocol": "my_relay:MyRelay", "channel_trace": "walk.csv", "speed": 0.01, "seed": 1}
CLASSROOM = {"channel": ["--web", "--view-only", "--listen", "0.0.0.0:7421", "--record", "take"]}
MY_RELAY = """\
import twrc

class MyRelay(twrc.RelayProtocol):
    def forward(self, uplink):
        return twrc.Choice.AMPLIFIED, uplink.amplify()
"""
ASK = "/opt/twrc/bin/twrc status --keys /etc/twrc/keys --json --wait {}"
# Under /proc/PID/root, the files appear as the unit sees them. Even root cannot write there.
SANDBOX = r"""
    cd /proc/$(systemctl show twrc-$role --value --property MainPID)
    test $(grep -cE "^(Uid:.$(id -u twrc)\s|NoNewPrivs:.1|Seccomp:.2|CapBnd:.0+$)" status) = 4
    test $(touch root/etc/twrc/new root/opt/twrc/new root/usr/new 2>&1 | grep -c Read-only) = 3
    for hidden in /home/* /dev/vda; do test -e $hidden; test ! -e root$hidden; done
"""
PATIENCE_S = 900


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(3)
    return found


class Trial:
    """Each method from `boot` on is one step, which fails if what it names does not hold."""

    def __init__(self, folder, mirror):
        self.folder = folder
        if not (folder / "debian.img").exists():
            build_image(folder, mirror or debian_mirror())
        if not (folder / "wheels").exists():
            command = CHECKOUT / "deploy/wheels.sh", folder / "new-wheels", "x86_64", "3.11"
            subprocess.run(command, check=True)
            (folder / "new-wheels").rename(folder / "wheels")
        self.one, self.two = self.guests = [Guest(folder, name) for name in ADDRESSES]
        (folder / "my_relay.py").write_text(MY_RELAY)
        (folder / "walk.csv").write_text("h_a,h_b\n1,1j\n1j,1\n")
        (folder / "letter").write_bytes(random.Random(1).randbytes(5000))

    def play(self, playbook, *options, roles=ROLES, status=0, **variables):
        """Run a playbook, and return what it printed."""
        hosts = {
            guest.name: {"ansible_port": guest.ssh_port, "twrc_roles": roles[guest.name]}
            for guest in self.guests
            if guest.name in roles
        }
        common = {
            "ansible_host": "127.0.0.1",
            "ansible_user": USER,
            "ansible_become_password": self.one.password,
            "ansible_ssh_common_args": shlex.join(self.one.ssh_options),
            "ansible_python_interpreter": "/usr/bin/python3",
            "ansible_timeout": 120,
            "twrc_channel_host": ADDRESSES["one"],
            "twrc_scenario": SCENARIO | {"ebn0_db": 30},
            "twrc_arguments": CLASSROOM,
            "twrc_wheels": "wheels",
            "twrc_wait_s": 300,
        }
        inventory = self.folder / "inventory.json"
        inventory.write_text(json.dumps({"all": {"vars": common | variables, "hosts": hosts}}))
        program = Path(sys.executable).with_name("ansible-playbook")
        own = {"ANSIBLE_HOME": str(self.folder / "ansible"), "LC_ALL": "C.UTF-8"}
        with (log := self.folder / "playbook.log").open("w") as file:
            done = subprocess.run(
                [program, "-i", inventory, CHECKOUT / "deploy" / playbook, *options],
                env=os.environ | own,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
            )
        assert done.returncode == status, log.read_text()
        return log.read_text()

    def status(self, wait_s=PATIENCE_S):
        """Return the report of `twrc status`, which must say that all is well."""
        return json.loads(self.one.output(ASK.format(wait_s)))

    def start(self, guest):
        guest.power_on()
        wait_until(lambda: guest.run("true").returncode == 0, f"{guest.name} to boot")

    def show(self, guest, role, name):
        return guest.output(f"systemctl show twrc-{role} --value --property {name}")

    def boot(self):
        for guest in self.guests:
            guest.power_on()
        for guest in self.guests:
            self.start(guest)
            assert guest.output("cat /proc/1/comm") == "systemd"
            assert b"password is required" in guest.run("sudo -n true", sudo=False).stderr

    def lend_kernels(self):
        """Compile the kernels at this machine's own speed, and put them in the guests' caches."""
        root = self.folder / "root"
        for name in ("wheels", "opt/twrc"):
            shutil.rmtree(root / name, ignore_errors=True)
        shutil.copytree(self.folder / "wheels", root / "wheels")
        build = "-m", "pip", "wheel", "-q", "--no-deps", "-w", root / "wheels", CHECKOUT
        subprocess.run([sys.executable, *build], check=True)
        shutil.copy(CHECKOUT / "deploy/roles/twrc/files/warm_cache.py", root)
        script = """
            python3 -m venv --without-pip /opt/twrc
            cd /wheels
            /opt/twrc/bin/python $(ls pip-*)/pip install -q --no-compile --no-index -f . twrc
            TWRC_CACHE_DIR=/var/cache/twrc /opt/twrc/bin/python /warm_cache.py
        """
        run_inside(root, script)
        with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
            archive.add(root / "var/cache/twrc", "twrc")
        for guest in self.guests:
            guest.output("tar -xC /var/cache", packed.getvalue())

    def frames_flow_after_an_offline_installation(self):
        self.play("cluster.yml")
        hosts = {role: about["host"] for role, about in self.status()["roles"].items()}
        assert hosts == {role: name for name, roles in ROLES.items() for role in roles}

    def a_second_run_changes_nothing(self):
        before = self.show(self.one, "channel", "MainPID")
        assert re.findall(r"changed=(\d+)", self.play("cluster.yml")) == ["0", "0"]
        assert self.show(self.one, "channel", "MainPID") == before

    def the_other_machine_gets_the_view_only_page(self):
        with self.two.tunnel(f"{ADDRESSES['one']}:7421") as port, chromium() as browser:
            page = browser.new_page()
            page.set_default_timeout(PATIENCE_S * 1000)
            page.goto(f"http://127.0.0.1:{port}")
            page.get_by_text("view only").wait_for()
            wait_until(lambda: plotted(page, "slots", "slot"), "slots on the page")
            assert page.get_by_role("button", name="Pause").is_hidden()

    def killed_and_frozen_units_come_back(self):
        for guest, role in ((self.two, "relay"), (self.one, "channel")):
            for signal, cause in (("KILL", "signal"), ("STOP", "watchdog")):
                pid = self.show(guest, role, "MainPID")
                log = f"journalctl -u twrc-{role} | grep -c \"result '{cause}'\" || true"
                failures = int(guest.output(log))
                guest.output(f"kill -{signal} {pid}")
                guest.output(f"timeout {PATIENCE_S} tail --pid {pid} -f /dev/null")
                self.status()
                assert self.show(guest, role, "MainPID") not in (pid, "0")
                assert int(guest.output(log)) > failures

    def the_sandbox_is_in_force(self):
        for guest in self.guests:
            guest.output(f"for role in {' '.join(ROLES[guest.name])}; do {SANDBOX} done")

    def a_board_that_loses_power_rejoins(self):
        self.two.cut_power()
        wait_until(lambda: b"waits for" in self.one.run(ASK.format(1)).stderr, "word of the cut")
        self.start(self.two)
        self.status()
        self.one.cut_power()
        self.start(self.one)
        self.status()

    def a_recording_stops_before_the_disk_is_full(self):
        fill = "$(($(df -B1 --output=avail /var/lib | tail -n 1) - 990000000))"
        self.one.output(f"fallocate -l {fill} /filler")
        wait_until(lambda: self.status()["recording"]["stopped_at"], "the recording to stop")
        self.one.output("rm /filler")

    def a_file_crosses_and_is_fetched(self):
        self.one.output("rm -rf /var/lib/twrc/take-*")  # Each recording takes two minutes to fetch.
        arguments = {"a": ["--send", "letter"], "b": ["--receive", "letter"]}
        self.play("cluster.yml", twrc_arguments=CLASSROOM | arguments, twrc_restart="on-failure")
        wait_until(lambda: not self.two.run("ls /var/lib/twrc/letter").returncode, "the file")
        shutil.rmtree(fetched := self.folder / "fetched", ignore_errors=True)
        self.play("fetch.yml")
        (one,), (two,) = fetched.glob("one/*"), fetched.glob("two/*")
        assert (two / "files/letter").read_bytes() == (self.folder / "letter").read_bytes()
        assert json.loads((one / "result.json").read_text())["carried"]["a_to_b"]["bytes"] >= 5000
        assert "found the channel" in (two / "log.txt").read_text()
        replay = "replay", one / "files/take", "--protocol=anc", "--json"
        replayed = json.loads(subprocess.check_output([sys.executable, "-m", "twrc", *replay]))
        assert replayed["same"] == replayed["compared"] > 0

    def an_air_file_is_shipped(self):
        air = CHECKOUT / "examples/air/drone.toml"
        self.play("cluster.yml", twrc_scenario={"air": str(air), "speed": 0.01, "seed": 1})
        assert "19.8 dB from b to relay" in self.one.output("journalctl -u twrc-channel")

    def a_board_that_leaves_the_inventory_is_locked_out(self):
        self.play("cluster.yml", roles={"one": ROLES["one"] + ROLES["two"]}, twrc_bind="0.0.0.0")
        self.two.run("systemctl restart twrc-relay")  # It left when the last run was ended.
        refused = "journalctl -u twrc-relay | grep 'refused this key'"
        wait_until(lambda: self.two.run(refused).returncode == 0, "the refusal")
        assert {about["host"] for about in self.status()["roles"].values()} == {"one"}

    def the_playbook_fails_if_no_frames_flow(self):
        astray = {"relay": ["--connect", "127.0.0.1:7499"]}
        said = self.play("cluster.yml", twrc_arguments=CLASSROOM | astray, twrc_wait_s=20, status=2)
        assert "waiting for the channel at tcp://127.0.0.1:7499" in said

    def uninstalling_leaves_nothing(self):
        assert "twrc_discard=true" in self.play("uninstall.yml", status=2)
        self.play("uninstall.yml", twrc_discard=True)
        left = """
            find / /run -xdev -iname '*twrc*'
            grep -s twrc /etc/passwd /etc/group || true
            systemctl list-units --all --no-legend 'twrc*'
            pgrep -af '/opt/[t]wrc' || true
        """
        assert [guest.output(left) for guest in self.guests] == ["", ""]

    def power_off(self):
        for guest in self.guests:
            guest.cut_power()
            (self.folder / f"{guest.name}.qcow2").unlink(missing_ok=True)
        (self.folder / "known-hosts").unlink(missing_ok=True)


def main():
    names = list(vars(Trial))
    steps = names[names.index("boot") : names.index("power_off") + 1]
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("steps", nargs="*", metavar="STEP", help=", ".join(steps))
    parser.add_argument("--mirror", help="Debian's address. The default is the one that apt uses.")
    arguments = parser.parse_args()
    if unknown := set(arguments.steps) - set(steps):
        parser.error(f"there is no step {min(unknown)}")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    trial = Trial(arguments.folder.resolve(), arguments.mirror)
    try:
        for step in arguments.steps or steps:
            began = time.monotonic()
            getattr(trial, step)()
            print(
                f"{step.replace('_', ' ')}: passed in {time.monotonic() - began:.0f} s", flush=True
            )
    finally:
        if not arguments.steps:
            trial.power_off()


if __name__ == "__main__":
    main()
