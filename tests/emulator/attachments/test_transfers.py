import hashlib
import random
import tracemalloc

import pytest
from references import ERROR_RATES

import twrc
from twrc.emulator.attachments.services import open_receiver
from twrc.nodes.link.kinds import Kind
from twrc.nodes.settings.radio import PROTOCOLS


def exchange(folder, size_a, size_b, give_up=30, **keys):
    """Send a file each way in one process, check both, and return the result."""
    paths = {name: folder / name for name in ("send_a", "receive_b", "send_b", "receive_a")}
    paths["send_a"].write_bytes(random.Random(1).randbytes(size_a))
    paths["send_b"].write_bytes(random.Random(2).randbytes(size_b))
    scenario = twrc.Scenario(**{"seed": 1, "speed": "max"} | keys)
    result = twrc.run(scenario, in_process=True, overwrite=True, give_up=give_up, **paths)
    assert paths["receive_b"].read_bytes() == paths["send_a"].read_bytes()
    assert paths["receive_a"].read_bytes() == paths["send_b"].read_bytes()
    assert len(list(folder.iterdir())) == 4
    assert result["total"]["corrupt"] == 0
    return result


def one_way(folder, data=b"x" * 5000, slots=None, **options):
    (folder / "in").write_bytes(data)
    scenario = twrc.Scenario(seed=1, speed="max", slots=slots)
    files = {"send_a": folder / "in", "receive_b": folder / "out"} | options
    return twrc.run(scenario, in_process=True, **files)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_files_cross_both_ways_at_fifteen_decibels(tmp_path, protocol):
    exchange(tmp_path, 30_000, 20_001, protocol=protocol, ebn0_db=15)


@pytest.mark.parametrize("protocol", ["hdmf", "dmf"])
@pytest.mark.parametrize("strong", ["gain_a_db", "gain_b_db"])
@pytest.mark.parametrize("sizes", [(40_000, 40_000), (40_000, 0)])
def test_files_cross_when_the_relay_always_prefers_one_source(tmp_path, protocol, strong, sizes):
    trap = {"protocol": protocol, "fading": "none", "phase": "aligned", strong: 7}
    saturated = twrc.run(twrc.Scenario(**trap, slots=200, speed="max"), in_process=True)
    assert saturated["total"]["dropped"] == 200
    assert exchange(tmp_path, *sizes, **trap)["slots"] < 4 * sum(sizes) / 23


@pytest.mark.parametrize(
    "protocol", sorted({row["protocol"] for row in ERROR_RATES} & {*PROTOCOLS})
)
@pytest.mark.slow
def test_goodput_is_four_fifths_of_what_the_loss_allows(tmp_path, protocol):
    wanted = {"modulation": "qpsk", "ebn0_db": "20", "protocol": protocol}
    loss = next(float(row["loss"]) for row in ERROR_RATES if wanted.items() <= row.items())
    result = exchange(tmp_path, 150_000, 150_000, **wanted)
    for direction in ("a_to_b", "b_to_a"):
        goodput = result[direction]["goodput_bytes_per_slot"]
        assert goodput == 150_000 / result["slots"] >= 0.8 * (1 - loss) * 23


@pytest.mark.parametrize("keys", [{"modulation": "bpsk", "symbols": 104}, {"symbols": 16384}])
def test_the_shortest_and_longest_frames_carry_files(tmp_path, keys):
    exchange(tmp_path, 2000, 0, **keys)


def test_a_transfer_has_one_digest_for_any_batch(tmp_path):
    runs = [exchange(tmp_path, 5000, 3000, batch=batch) for batch in (1, 7, 256)]
    runs.append(exchange(tmp_path, 5000, 3000, speed=10))
    assert len({(run["digest"], run["slots"]) for run in runs}) == 1


@pytest.mark.slow
def test_memory_does_not_grow_with_the_file(tmp_path):
    with (tmp_path / "in").open("wb") as file:
        file.truncate(12_000_000)
    scenario = twrc.Scenario(seed=1, speed="max", symbols=2048, protocol="pnc", ebn0_db=60)
    twrc.run(scenario.replace(slots=1), in_process=True)
    tracemalloc.start()
    twrc.run(scenario, in_process=True, send_a=tmp_path / "in", receive_b=tmp_path / "out")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (tmp_path / "out").stat().st_size == 12_000_000
    assert peak < 6_000_000


def test_a_hopeless_link_gives_up_and_leaves_nothing(tmp_path):
    with pytest.raises(twrc.TwrcError, match=r"no progress for 0\.5 emulated seconds"):
        exchange(tmp_path, 100, 100, give_up=0.5, ebn0_db=-10)
    assert {path.name for path in tmp_path.iterdir()} == {"send_a", "send_b"}


def test_a_run_that_is_too_short_fails_and_keeps_the_old_file(tmp_path):
    (tmp_path / "out").write_text("precious")
    with pytest.raises(twrc.InputError, match="it exists; --overwrite"):
        one_way(tmp_path)
    with pytest.raises(twrc.TwrcError, match="cut short"):
        one_way(tmp_path, slots=200, overwrite=True)
    assert (tmp_path / "out").read_text() == "precious"
    assert len(list(tmp_path.iterdir())) == 2


def test_a_transfer_resumes_from_a_true_start_and_not_from_a_false_one(tmp_path):
    data, carried = random.Random(1).randbytes(5000), []
    for left_behind in (data[:4000], bytes(4000), data + b"more"):
        (tmp_path / ".out.twrc-part").write_bytes(left_behind)
        result = one_way(tmp_path, data, overwrite=True)
        assert (tmp_path / "out").read_bytes() == data
        carried.append(round(result["a_to_b"]["goodput_bytes_per_slot"] * result["slots"]))
    assert carried == [1000, 5000, 5000]


def test_a_file_with_the_wrong_hash_never_gets_its_name(tmp_path):
    receiver = open_receiver(str(tmp_path / "out"), overwrite=False)
    receiver.restart()
    receiver.consume(Kind.CHUNK, b"heard")
    with pytest.raises(twrc.TwrcError, match="SHA-256"):
        receiver.consume(Kind.END, hashlib.sha256(b"sent").digest())
    receiver.close()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"receive_b": None}, "go together"),
        ({"send_a": "missing"}, "cannot send missing: No such file"),
        ({"send_a": "."}, "it is a folder"),
        ({"receive_b": "missing/out"}, "not a writable folder"),
        ({"give_up": 0}, "positive"),
    ],
)
def test_bad_file_options_are_named(tmp_path, options, cause):
    with pytest.raises(twrc.InputError, match=cause):
        one_way(tmp_path, **options)
