"""The commands of the README and the tutorial that need several terminals, typed as they stand.

They name fixed ports, so each test has a network of its own.
"""

import re

import numpy as np
import pytest
from manual import examples, reader_environment

RADIOS = """
sample_rate_hz = 1e6
nodes = { a = {}, b = {} }
links = [{ between = ["a", "b"], gain_db = -20 }]
"""


def typed(page, holding):
    """Return the commands of the one console block that holds some text."""
    (block,) = [each for each in examples(page, "console") if holding in each]
    lines = re.findall(r"^\$ (.*)", block.replace("\\\n", ""), re.M)
    return [line.partition("#")[0] for line in lines]


@pytest.fixture
def shell(terminals, offline):
    def start(script):
        program = *offline, "unshare", "--pid", "--mount-proc", "--kill-child", "bash", "-ec"
        return terminals.start(script, program=program, env=reader_environment())

    return start


def test_the_tutorials_dashboard_serves_its_page(shell):
    (command,) = typed("docs/tutorial.md", "--web")
    opened = shell(f"""
        {command} 2>said &
        until url=$(grep -om1 'http://[^ ]*' said); do sleep 0.1; done
        curl --silent --fail --location --noproxy '*' "$url"
    """)
    assert opened.wait() == 0
    assert "<title>twrc" in opened.stdout


def test_the_tutorials_chat_carries_a_line_and_can_be_steered(shell):
    channel, relay, a, b = typed("docs/tutorial.md", "twrc node a")
    chat = shell(f"""
        {channel} & {relay} &
        (echo hello; sleep 300) | {a} &
        sleep 300 | {b} >arrived &
        until grep -qs hello arrived; do sleep 0.1; done
        twrc set ebn0_db=10
    """)
    assert chat.wait() == 0
    assert "ebn0_db = 10" in chat.stdout


def test_the_readmes_air_waits_for_its_radios_and_works_in_a_pipe(shell, tmp_path):
    sockets, pipe = typed("README.md", "twrc air")
    (tmp_path / "lab.toml").write_text(RADIOS)
    np.arange(1000, dtype=np.complex64).tofile(tmp_path / "sent")
    both = shell(f"""
        {sockets} 2>said &
        until grep -qs 'waiting for a and b' said; do sleep 0.1; done
        my_modulator() {{ cat sent; }}; my_demodulator() {{ cat >heard; }}
        set -o pipefail; {pipe}
    """)
    assert both.wait() == 0
    heard = np.fromfile(tmp_path / "heard", np.complex64)
    np.testing.assert_allclose(heard, np.arange(1000) / 10, rtol=1e-6)
