"""Ordinary programs across four real processes, without privileges."""

import os
import random
import re
import shutil
import subprocess
import sys
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pytest
from servers import spelled, udp_client, udp_server
from terminals import PATIENCE_S, TWRC, wait_until

# Root keeps its files, such as the kernel cache, and loses every capability.
UNPRIVILEGED = () if os.geteuid() else ("setpriv", "--bounding-set=-all", "--inh-caps=-all")


@pytest.mark.system
def test_six_fetches_at_once_and_a_udp_echo(warm_terminals, tmp_path):
    if not all(map(shutil.which, ("curl", *UNPRIVILEGED[:1]))):
        pytest.skip("needs curl, and as root setpriv")
    files = [random.Random(number).randbytes(4000 + number) for number in range(6)]
    for number, content in enumerate(files):
        (tmp_path / f"file{number}").write_bytes(content)
    python = *UNPRIVILEGED, sys.executable, "-u", "-m", "http.server"
    web = warm_terminals.start("--bind", "127.0.0.1", 0, program=python)
    web_port = wait_until(lambda: re.search(r"port (\d+)", web.stdout), "the web server")[1]
    channel, address = warm_terminals.channel("--seed", 1, "--ebn0-db", 20, "--speed", 2)
    warm_terminals.node("relay", address)
    with udp_server() as echo:
        options = {
            "a": ("--tcp", 0, "--udp", 0),
            "b": ("--tcp-to", web_port, "--udp-to", spelled(echo)),
        }
        a, b = (
            warm_terminals.node(role, address, *own, program=(*UNPRIVILEGED, TWRC))
            for role, own in options.items()
        )
        tcp, udp = (int(a.expect(rf"{kind} 127\.0\.0\.1:(\d+)")[1]) for kind in ("TCP", "UDP"))
        browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))

        def fetch(number):
            url = f"http://127.0.0.1:{tcp}/file{number}"
            if number % 2:
                curl = *UNPRIVILEGED, "curl", "--silent", "--fail", "--noproxy", "*", url
                return subprocess.check_output(curl, timeout=PATIENCE_S)
            with browser.open(url, timeout=PATIENCE_S) as answer:
                return answer.read()

        with ThreadPoolExecutor(6) as pool, udp_client(("127.0.0.1", udp)) as client:
            fetched = pool.map(fetch, range(6))
            client.send(b"echo")
            assert client.recv(99) == b"echo"
            assert list(fetched) == files
    channel.stop()
    assert (a.wait(), b.wait()) == (0, 0)
    assert "6 connections" in a.stderr
    assert channel.result()["carried"]["b_to_a"]["bytes"] > sum(map(len, files))
