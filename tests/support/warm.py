"""Real `twrc` processes that start in milliseconds, forked from a parent that has the imports.

Run as a program, this is that parent. It answers one line of JSON with another.
"""

import json
import os
import signal
import subprocess
import sys
import traceback

from shortcuts import simulate
from terminals import TWRC, Terminal, Terminals, wait_until


class WarmParent:
    def __enter__(self):
        self._process = subprocess.Popen(
            [sys.executable, __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        return self

    def __exit__(self, *_):
        self._process.communicate()

    def ask(self, **order):
        print(json.dumps(order), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


class _Forked:
    """As much of `subprocess.Popen` as a terminal needs."""

    def __init__(self, parent, arguments, stem, env):
        self._parent, self.args, self.returncode = parent, arguments, None
        self.pid = parent.ask(arguments=arguments, stem=str(stem), env=env)

    def poll(self):
        if self.returncode is None:
            self.returncode = self._parent.ask(pid=self.pid)
        return self.returncode

    def wait(self, _timeout=None):
        wait_until(lambda: self.poll() is not None, f"the end of {self.args}")
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


class _WarmTerminal(Terminal):
    def __init__(self, parent, arguments, stem, env):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        self._out.touch()
        self._err.touch()
        self.process = _Forked(parent, arguments, stem, env)


class WarmTerminals(Terminals):
    def __init__(self, folder, parent):
        super().__init__(folder)
        self._parent = parent

    def start(self, *arguments, variables=None, **popen):
        """Fork a command, with more environment variables. With `popen`, it starts cold."""
        if popen:
            return super().start(*arguments, **popen)
        stem = self.folder / f"terminal-{len(self._opened)}"
        terminal = _WarmTerminal(self._parent, [*map(str, arguments)], stem, variables or {})
        self._opened.append(terminal)
        return terminal


def _become(main, arguments, stem, env):
    for descriptor, path in enumerate((os.devnull, f"{stem}.out", f"{stem}.err")):
        os.dup2(os.open(path, os.O_RDWR), descriptor)
    os.chdir(os.path.dirname(stem))  # noqa: PTH120
    os.environ.update(env)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv, status = [TWRC, *arguments], 1
    try:
        main()
    except SystemExit as ending:
        status = ending.code or 0
    except BaseException:
        traceback.print_exc()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def _serve():
    from twrc.emulator.ui.cli.main import main

    simulate(slots=1)  # It loads the default scenario's kernels.

    for line in sys.stdin:
        order = json.loads(line)
        if "pid" in order:
            ended, status = os.waitpid(order["pid"], os.WNOHANG)
            answer = os.waitstatus_to_exitcode(status) if ended else None
        elif not (answer := os.fork()):
            _become(main, **order)
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    _serve()
