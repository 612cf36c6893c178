"""Input past a limit gets a short refusal, also with little memory."""

import functools
import resource

import msgpack
import pytest

import twrc
from twrc.channel.base.errors import WireError
from twrc.channel.wire.encoding import unpack

FILES = {
    "dotted": ("a." * 30_000 + "a = 1", "may be nested 16 deep"),
    "quoted": ('seed = 1\n["a"' + '."="' * 30_000 + "]", "may be nested 16 deep"),
    "hex": ("seed = 0x" + "f" * 9000, "seed = …: a value may have 400 digits"),
    "decimal": ("seed = " + "9" * 9000, "not valid TOML"),
    "arrays": ("seed = " + "[" * 100_000, "nested 16 deep"),
    "tables": ("seed = " + "{a = " * 900 + "1" + "}" * 900, "nested 16 deep"),
    "text": (f'seed = "{"9" * 900_000}"', "seed = …: a value may have 4,096 characters"),
    "key": (f'"{"k" * 900_000}" = 1', 'unknown key "kkk'),
    "twice": (f'["{"k" * 400_000}"]\n' * 2, "not valid TOML"),
    "quotes": ('seed = "' + '\\"' * 400_000, "not valid TOML"),
}


def nested(depth):
    return functools.reduce(lambda inner, _: [inner], range(depth), 1)


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))


@pytest.mark.parametrize("name", FILES)
def test_a_scenario_file_past_a_limit_is_refused_in_one_short_line(terminals, tmp_path, name):
    text, cause = FILES[name]
    (tmp_path / "lab.toml").write_text(text)
    run = terminals.start("run", "lab.toml", preexec_fn=cap_memory)
    assert run.wait() == 2
    (line,) = run.stderr.splitlines()
    assert cause in line
    assert len(line) < 300


@pytest.mark.parametrize("key", ["seed", "speed", "protocol", "mode_weights", "events"])
@pytest.mark.parametrize("value", [nested(1000), 16**9000, [16**9000]], ids=["deep", "big", "list"])
def test_a_keyword_past_a_limit_is_refused_by_name(key, value):
    with pytest.raises(twrc.InputError, match=f"^{key} = …: a value may .* at most$"):
        twrc.Scenario(**{key: value})


@pytest.mark.parametrize("depth", [20, 1000])
@pytest.mark.parametrize("kind, field", [("request", "arguments"), ("welcome", "settings")])
def test_a_deep_header_is_refused(kind, field, depth):
    header = msgpack.packb({"v": 1, "type": kind, field: {"speed": None}})
    with pytest.raises(WireError, match="nested 16 deep"):
        unpack([header[:-1] + b"\x91" * depth + b"\x01"])
