import subprocess
import sys

import pytest

KEYS = "--channel-trace", "office.csv", "--slots", "20", "--seed", "1"
SCRIPT = "import twrc; twrc.run(twrc.Scenario(channel_trace='office.csv', slots=20, speed='max'))"
LINE = "office.csv: read A's link from column 1 as a complex number"


@pytest.mark.parametrize("command", [["run"], ["sweep", "--ebn0-db", "10,20", "--workers", "1"]])
def test_a_command_says_once_what_it_read_in_a_trace(warm_terminals, command):
    (warm_terminals.folder / "office.csv").write_text("h_a,h_b\n1,1j\n")
    run = warm_terminals.start(*command, *KEYS)
    assert run.wait() == 0
    assert run.stderr.count(LINE) == 1


def test_a_script_that_sets_up_no_logging_is_told_too(tmp_path):
    (tmp_path / "office.csv").write_text("h_a,h_b\n1,1j\n")
    command = [sys.executable, "-c", SCRIPT]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert run.stderr.count(LINE) == 1
