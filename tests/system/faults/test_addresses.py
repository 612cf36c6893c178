"""Host names and ports, each in a network of its own."""

import subprocess

import pytest
from manual import reader_environment
from terminals import PATIENCE_S, TWRC

HOSTS = "127.0.0.1 localhost\n::1 six-only\n"
OVER_IPV6 = """
for role in relay "node a" "node b"; do twrc $role --connect six-only & done
twrc channel --bind six-only --insecure --slots 50 --json
"""
# The range holds one port, so the first attempt to connect meets itself.
ONE_PORT = """
echo 40000 40000 > /proc/sys/net/ipv4/ip_local_port_range
twrc relay --connect 40000 {keys} &
until ss -Htan | grep -q ':40000 .*:40000'; do sleep 0.01; done
twrc channel --bind 40000 {keys}
"""


@pytest.fixture
def shell(terminals, offline, tmp_path):
    """Runs a script with its own network, its own hosts file and no process that outlives it."""
    (tmp_path / "hosts").write_text(HOSTS)
    (tmp_path / "nsswitch.conf").write_text("hosts: files\n")
    private = "unshare", "--mount", "--pid", "--kill-child", "bash", "-c"
    names = "for name in hosts nsswitch.conf; do mount --bind $name /etc/$name || exit; done\n"
    return lambda script: terminals.start(
        names + script, program=(*offline, *private), env=reader_environment()
    )


def test_a_name_with_only_an_ipv6_address_binds_and_connects(shell):
    assert shell(OVER_IPV6).result()["complete"]


def test_a_mistyped_name_is_named_as_the_cause(shell):
    tool = shell("twrc set --pause --connect six-onyl")
    shell("twrc relay --connect six-onyl").expect("waiting for .*cannot find the host 'six-onyl'")
    assert tool.wait() == 1
    assert "cannot find the host 'six-onyl'" in tool.stderr


@pytest.mark.parametrize("keys", ["", "--keys keys"])
def test_a_node_that_has_reached_itself_leaves_the_port_to_the_channel(shell, tmp_path, keys):
    subprocess.run([TWRC, "keys", tmp_path / "keys"], check=True, timeout=PATIENCE_S)
    both = shell(ONE_PORT.format(keys=keys))
    both.expect("waiting for node A")
    assert "refused" not in both.stderr
