import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from terminals import TWRC, wait_until

SCRIPT = Path(__file__).parents[3] / "deploy" / "tmux.sh"


@pytest.mark.skipif(not shutil.which("tmux"), reason="tmux is not installed")
@pytest.mark.parametrize("relays", [1, 3])
@pytest.mark.system
def test_one_command_opens_a_pane_for_each_and_leaves_the_result_on_the_screen(tmp_path, relays):
    chain = f"relays = {relays}  # in a row" if relays > 1 else ""
    (tmp_path / "my lab;").write_text(f'protocol = "pnc"\n{chain}')
    with tempfile.TemporaryDirectory() as sockets:
        variables = {key: value for key, value in os.environ.items() if key != "TMUX"} | {
            "PATH": f"{Path(TWRC).parent}:{os.environ['PATH']}",
            "TMUX_TMPDIR": sockets,
            "TWRC_ADDRESS": "ipc://air",
        }

        def call(*command):
            where = {"cwd": tmp_path, "env": variables, "stdin": subprocess.DEVNULL}
            return subprocess.run(command, capture_output=True, text=True, **where)

        def panes(field):
            return call("tmux", "list-panes", "-st", "twrc:", "-F", f"#{{{field}}}").stdout.split()

        try:
            inside = f"{SCRIPT} 'my lab;' --slots 100 </dev/null; touch started"
            assert call("tmux", "new-session", "-d", "-s", "mine", inside).returncode == 0
            wait_until((tmp_path / "started").exists, "the script")
            assert "the session twrc exists" in call(SCRIPT).stderr
            wait_until(lambda: panes("pane_dead") == ["1"] * (relays + 3), "finished panes")
            # tmux 3.3 loses the status of some panes that end at the same moment.
            assert set(panes("pane_dead_status")) <= {"0"}
            screen = call("tmux", "capture-pane", "-t", "twrc:", "-p", "-S", "-").stdout
            assert "pnc" in screen and "loss" in screen
        finally:
            call("tmux", "kill-server")
