import json
import os
import signal
import sys

import psutil
import pytest
from terminals import wait_until

import twrc
from twrc.nodes.relay.protocols import Dmf, Pnc

FOREVER = 10**12


def records(folder):
    path = folder / "points.jsonl"
    return path.read_text().splitlines()[1:] if path.exists() else []


def wait_for_end(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(has_ended, processes)), "the workers to end")


def test_a_script_with_no_main_guard_gets_the_same_rows_from_any_number_of_workers(terminals):
    keys = {"ebn0_db": "10:20:5", "protocol": "hdmf,anc", "errors": 300, "seed": 1}
    (terminals.folder / "script.py").write_text(
        "import json, psutil, twrc\n"
        f"print(json.dumps(twrc.sweep(**{keys}, workers=3)))\n"
        "assert not psutil.Process().children()\n"
    )
    script = terminals.start("script.py", program=[sys.executable])
    assert script.result() == twrc.sweep(**keys, workers=1)


@pytest.mark.parametrize("victim", ["group", "parent", "worker"])
@pytest.mark.slow
def test_an_interrupted_sweep_keeps_its_points_and_leaves_no_worker(terminals, victim):
    # The noiseless points never reach their errors, so the sweep is certain to be interrupted.
    options = "sweep", "--errors", 50, "--slots", FOREVER, "--workers", 2, "--gain-a-db", "-3,0"
    first = terminals.start(*options, "--ebn0-db", "10,inf", start_new_session=True)
    folder = terminals.folder / "twrc-sweep"
    wait_until(lambda: len(records(folder)) == 2, "two points")
    finished, workers = records(folder), psutil.Process(first.process.pid).children()
    assert len(workers) == 2
    if victim == "group":
        os.killpg(first.process.pid, signal.SIGINT)
        assert first.wait() == 1
        assert "the same command resumes" in first.stderr
        assert len((folder / "sweep.csv").read_text().splitlines()) == 3
    elif victim == "worker":
        workers[0].kill()
        assert first.wait() == 1
        assert f"a worker (process {workers[0].pid}) was killed" in first.stderr
    else:
        first.stop(signal.SIGKILL)
    wait_for_end(workers)
    assert records(folder) == finished
    if victim == "parent":
        second = terminals.start(*options, "--ebn0-db", "10,12", "--json")
        assert len(second.result()) == len(records(folder)) == 4
        assert "2 of 4 points are already measured" in second.stderr
        assert records(folder)[:2] == finished


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_rows_and_drops_abandoned_points(terminals, monkeypatch):
    from distributed import Client

    (terminals.folder / "on_cluster.py").write_text("from twrc.nodes.relay.protocols import Pnc\n")
    monkeypatch.syspath_prepend(terminals.folder)

    def start_dask(role, *arguments):
        common = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        module = f"distributed.cli.dask_{role}"
        return terminals.start("-m", module, *arguments, *common, program=[sys.executable])

    scheduler = start_dask("scheduler", "--port", 0)
    address = scheduler.expect(r"Scheduler at: +(tcp://127.0.0.1:\d+)")[1]
    for _ in range(2):
        start_dask("worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", ".")
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)

        def on_workers(count):
            return client.run(lambda dask_worker: getattr(dask_worker.state, count)).values()

        keys = {"ebn0_db": "10:25:5", "protocol": "hdmf,on_cluster:Pnc", "errors": 200, "seed": 1}
        assert twrc.sweep(**keys, scheduler=address) == twrc.sweep(**keys, workers=1)
        assert all(on_workers("executed_count"))

        (terminals.folder / "on_cluster.py").write_text(
            "from twrc.nodes.relay.protocols import Dmf as Pnc\n"
        )
        edited = twrc.sweep(**keys, scheduler=address)
        expected = twrc.sweep(**keys | {"protocol": "hdmf,dmf"}, workers=1)
        assert [row["digest"] for row in edited] == [row["digest"] for row in expected]

        class Local(Dmf):
            def forward(self, uplink):
                return getattr(self, "other", super()).forward(uplink)

        Local.other = Pnc()
        for name in "pnc", "dmf":  # The workers have met the class before it loses the attribute.
            rows = twrc.sweep(**keys | {"protocol": [name, Local]}, scheduler=address)
            assert [row["digest"] for row in rows[::2]] == [row["digest"] for row in rows[1::2]]
            if name == "pnc":
                del Local.other

        def answer_as_the_first_release(bare):
            from twrc.emulator.experiments.sweeps import cluster

            own = vars(cluster).setdefault("own", cluster._measure_unless_cancelled)
            cluster._measure_unless_cancelled = cluster.measure if bare else own

        client.run(answer_as_the_first_release, True)
        with pytest.raises(twrc.TwrcError, match="another build of twrc"):
            twrc.sweep(slots=10, scheduler=address)
        client.run(answer_as_the_first_release, False)

        endless = "sweep", "--slots", FOREVER, "--scheduler", address
        abandoned = terminals.start(*endless)
        wait_until(lambda: any(on_workers("executing_count")), "the point to start")
        assert abandoned.stop(signal.SIGTERM) == 1
        wait_until(lambda: not any(on_workers("executing_count")), "the point to be dropped")

        orphaned = terminals.start(*endless)
        wait_until(lambda: any(on_workers("executing_count")), "the point to start")
    scheduler.process.kill()
    assert orphaned.wait() == 1
    assert f"the cluster at {address} failed" in orphaned.stderr


@pytest.mark.parametrize(
    ("backend", "settings"), [("absent", b"text.usetex: True"), ("module://absent", b"# B\xfcro")]
)
@pytest.mark.slow
def test_matplotlibs_settings_for_other_programs_do_no_harm(terminals, backend, settings):
    (terminals.folder / "matplotlibrc").write_bytes(settings)
    program = ["env", f"MPLBACKEND={backend}", sys.executable, "-m", "twrc"]
    assert terminals.start("sweep", "--slots", 100, program=program).wait() == 0
    assert (terminals.folder / "twrc-sweep/sweep.png").stat().st_size > 5000


def test_a_scenario_file_may_hold_lists_and_ranges(terminals):
    (terminals.folder / "lab.toml").write_text('ebn0_db = "-5:5:10"\nprotocol = ["pnc", "dmf"]\n')
    table = terminals.start("sweep", "lab.toml", "--slots", 100, "--workers", 1, "--out", "here")
    assert table.wait() == 0
    points = [line.split()[:3] for line in table.stdout.splitlines()[2:]]
    assert points == [[x, protocol, "100"] for x in ("-5", "5") for protocol in ("pnc", "dmf")]
    header = json.loads((terminals.folder / "here/points.jsonl").read_text().splitlines()[0])
    assert f"seed {header['seed']}" in table.stderr
