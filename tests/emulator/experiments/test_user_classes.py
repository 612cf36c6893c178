"""A protocol that is given as a class, and the options of its constructor."""

import csv
import functools
import json
import sys
import threading
import types

import numpy as np
import pytest
from shortcuts import simulate

import twrc
from twrc.channel.wire.messages import Hello
from twrc.emulator.experiments.sweeps import grid, pool
from twrc.emulator.session.session import Session
from twrc.nodes.plugins.pickling import pickle_class, unpickle_class

KEYS = {"ebn0_db": 15, "slots": 200, "seed": 1, "speed": "max"}
FLAGS = [f"--{key.replace('_', '-')}={value}" for key, value in KEYS.items()]
BIASED = """
import numpy as np, twrc
class Biased(twrc.RelayProtocol):
    def __init__(self, bias, note=""):
        self.bias = bias
    def forward(self, uplink):
        both = uplink.compare(uplink.stronger(), twrc.Choice.DIFFERENTIAL)
        kept = both.keep(both.confidences[0] > both.confidences[1] + self.bias)
        return kept.views, uplink.modulate(kept.labels())
"""
LIKE = {0: "hdmf", float("inf"): "pnc", -float("inf"): "dmf"}

PICKER = """
import functools, numpy as np, twrc
from twrc.nodes.relay import protocols
{}
class Mine(twrc.RelayProtocol):
    {}
    def forward(self, uplink):
        return getattr(protocols, {})().forward(uplink)
"""
HIDING_PLACES = {
    "a constant": ("", "", "'XXX'"),
    "a global": ("NAME = 'XXX'", "", "NAME"),
    "an attribute": ("", "name = 'XXX'", "self.name"),
    "an array": ("NAMES = np.array(['XXX'])", "", "NAMES[0]"),
    "a set": ("NAMES = {'XXX', 'x', 'y', 'z'}", "", "min(NAMES)"),
    "a default": ("def name(of='XXX'): return of", "", "name()"),
    "a closure": ("name = (lambda of: lambda: of)('XXX')", "", "name()"),
    "a cached function": ("@functools.cache\ndef name(): return 'XXX'", "", "name()"),
    "a kernel": ("from numba import njit\n@njit\ndef name(): return 'XXX'", "", "name.py_func()"),
    "an object": ("class Box: ...\nbox = Box()\nbox.name = 'XXX'", "", "box.name"),
    "a property": ("", "name = property(lambda self: 'XXX')", "self.name"),
    "an inner class": ("def box():\n class Box: name = 'XXX'\n return Box", "", "box().name"),
    "a module": ("import helper\nhelper.NAME = 'XXX'", "", "helper.NAME"),
}


def define(source, name):
    """Run a notebook's cell."""
    exec(source, scope := {"__name__": "__main__"})
    return scope[name]


@functools.cache
def digest_of(protocol):
    return simulate(**KEYS, protocol=protocol)["digest"]


@pytest.fixture
def helper(tmp_path, monkeypatch):
    """A module of the user's."""
    (tmp_path / "helper.py").write_text("import helper\nNAME = 'Anc'")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("twrc.emulator.experiments.sweeps.sweep.plot_sweep", lambda *_: None)
    yield
    sys.modules.pop("helper", None)


def test_a_cells_class_runs_in_children_and_the_channel_learns_only_its_name(tmp_path):
    keys = KEYS | {"protocol": define(BIASED, "Biased"), "protocol_options": {"bias": np.inf}}
    result = twrc.run(**keys, record=tmp_path)
    assert result["digest"] == simulate(**keys)["digest"] == digest_of("pnc")
    assert (tmp_path / "relay.sigmf-data").stat().st_size == 200 * 128 * 8
    told = Session(twrc.Scenario(**keys)).node_settings(Hello("relay", ""))
    assert (told["protocol"], type(told["protocol"])) == ("__main__:Biased", str)
    assert result["scenario"]["protocol_options"] == told["protocol_options"] == {"bias": "inf"}
    with twrc.Emulator(**keys, messages=False, paused=True) as emulator:
        keys["protocol"].forward = None  # A restarted relay still runs what the first one did.
        emulator.restart("relay")
        with pytest.raises(twrc.InputError, match="only to a built-in"):
            emulator.set(protocol=keys["protocol"])
        emulator.step(200)
        assert emulator.result()["digest"] == digest_of("pnc")


def test_an_options_values_are_an_axis_and_a_column(tmp_path, helper):
    protocols, options = ["anc", define(BIASED, "Biased")], {"bias": list(LIKE), "note": "=a,b"}
    rows = twrc.sweep(**KEYS, protocol=protocols, protocol_options=options, out=tmp_path, workers=2)
    assert [row["bias"] for row in rows] == [None, 0, "inf", "-inf"]
    assert [row["digest"] for row in rows] == [*map(digest_of, ["anc", *LIKE.values()])]
    table = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert list(table[0])[:2] == ["protocol", "bias"]
    assert [row["note"] for row in table] == ["", *["'=a,b"] * 3]
    assert "pickled" not in (tmp_path / "points.jsonl").read_text()


@pytest.mark.parametrize("place", HIDING_PLACES)
def test_a_changed_class_is_measured_anew_and_its_old_self_resumes(
    place, tmp_path, helper, monkeypatch
):
    def digest(name):
        source = PICKER.format(*HIDING_PLACES[place]).replace("XXX", name)
        return twrc.sweep(**KEYS, protocol=define(source, "Mine"), out=tmp_path)[0]["digest"]

    assert [digest("Pnc"), digest("Dmf")] == [digest_of("pnc"), digest_of("dmf")]
    monkeypatch.setattr(pool, "measure", None)
    assert digest("Pnc") == digest_of("pnc")


def test_a_class_has_one_copy_in_every_session(terminals):
    source = PICKER.format(*HIDING_PLACES["an object"]) + (
        "from twrc.nodes.plugins.pickling import *\nprint(f'[\"{pickle_class(Mine, str())}\"]')"
    )
    runs = [
        terminals.start("-c", source, program=["env", f"PYTHONHASHSEED={seed}", sys.executable])
        for seed in (1, 2)
    ]
    assert runs[0].result() == runs[1].result()


def test_a_copy_shares_nothing_with_its_original_and_needs_the_same_python():
    original = define(PICKER.format("", "seen = []", "'Pnc'"), "Mine")
    pickled = pickle_class(original, "Mine")
    unpickle_class("Mine", {}, pickled).given.seen.append(1)
    assert original.seen == unpickle_class("Mine", {}, pickled).given.seen == []
    with pytest.raises(twrc.InputError, match=r"compiled by cpython 2\.7"):
        unpickle_class("Mine", {}, "cpython 2.7:" + pickled.partition(":")[2])


ANNOTATED = """
import dataclasses, enum, typing, twrc
from twrc.nodes.relay.protocols import Pnc
if typing.TYPE_CHECKING:
    from twrc import Uplink
@dataclasses.dataclass
class Notes:
    last: Uplink | None = None
class Pair(typing.NamedTuple):
    uplink: Uplink
    inner: object
class Mode(enum.Enum):
    XOR = enum.member(Pnc)
class Sized:
    size: int = 1
class Mine(twrc.RelayProtocol):
    last: Uplink
    def __init__(self, seen: Uplink | None = None, *, mode: Mode = Mode.XOR):
        super().__init__()
        self.notes, self.inner = Notes(), mode.value()
        assert typing.get_type_hints(Sized) == {"size": int}
    def forward(self, uplink: Uplink) -> twrc.NoSuchName:
        pair = Pair(uplink, self.inner)
        return pair.inner.forward(pair.uplink)
"""


def test_annotations_may_name_what_only_a_type_checker_imports(tmp_path, helper, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", main := types.ModuleType("__main__"))
    lazy = "" if sys.version_info >= (3, 14) else "from __future__ import annotations"
    source = lazy + ANNOTATED
    exec(source, vars(main))
    (tmp_path / "helper.py").write_text(source)
    keys = KEYS | {"protocol": [main.Mine, "helper:Mine"], "out": tmp_path, "workers": 1}
    rows = twrc.sweep(**keys)
    assert [row["digest"] for row in rows] == [digest_of("pnc")] * 2
    monkeypatch.setattr(pool, "measure", None)
    assert twrc.sweep(**keys) == rows


def test_an_error_in_a_copy_names_its_place():
    class Broken(twrc.RelayProtocol):
        def forward(self, uplink):
            return 1 / 0

    with pytest.raises(twrc.TwrcError, match=r"Broken failed: Zero.*test_user_classes.py, line \d"):
        twrc.sweep(protocol=Broken)


def test_a_class_that_cannot_be_copied_whole_is_refused(helper, monkeypatch):
    locked = define(PICKER.format("", "", "'Pnc'"), "Mine")
    locked.lock = threading.Lock()
    assert simulate(**KEYS, protocol=locked)["digest"] == digest_of("pnc")
    with pytest.raises(twrc.InputError, match=r"cannot copy protocol __main__:Mine: .*lock"):
        twrc.sweep(protocol=locked)
    for lines in "import helper", "from helper import NAME", "__import__('helper')":
        late = define(PICKER.format(f"def f():\n {lines}", "f = f", "'Pnc'"), "Mine")
        with pytest.raises(twrc.InputError, match="imports 'helper' inside a function"):
            twrc.sweep(protocol=late)
    late = define(PICKER.format("import sys", "", "sys.modules[__name__].NAME"), "Mine")
    with pytest.raises(twrc.InputError, match="imports '__main__' inside a function"):
        twrc.sweep(protocol=late)
    monkeypatch.setitem(sys.modules, "__main__", main := types.ModuleType("__main__"))
    by_name = "class One:\n __reduce__ = lambda self: 'ONE'\nONE = One()"
    exec(PICKER.format(by_name, "one = ONE", "'Pnc'"), vars(main))
    with pytest.raises(twrc.InputError, match=r"__main__\.ONE cannot be copied"):
        twrc.sweep(protocol=main.Mine)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"protocol": "pnc"}, "has no effect with protocol = pnc"),
        ({"protocol_options": {}}, "cannot load .*missing 1 required .*'bias'"),
        ({"protocol_options": {"bais": 1}}, "cannot load .*unexpected keyword argument 'bais'"),
        ({"protocol_options": {"a b": 1}}, "no name of a keyword"),
        ({"protocol_options": {"bias": np.nan}}, "a value should be"),
        ({"protocol_options": {"bias": print}}, "a value should be"),
        ({"protocol_options": {"bias": [[0.5] * 999]}}, "4,096 characters"),
        ({"protocol_options": "bias=1"}, "should be a table"),
        ({"protocol": define(BIASED, "Biased")(1)}, "should be the class itself"),
        ({"protocol": int}, "not a subclass"),
    ],
)
@pytest.mark.parametrize("start", [simulate, twrc.sweep])
def test_what_has_no_meaning_is_refused(start, keys, message):
    with pytest.raises(twrc.InputError, match=message):
        start(**{"protocol": define(BIASED, "Biased"), "protocol_options": {"bias": 1}} | keys)


def test_two_classes_of_one_name_are_refused():
    with pytest.raises(twrc.InputError, match="two protocols are called __main__:Biased"):
        twrc.sweep(protocol=[define(BIASED, "Biased") for _ in range(2)])


def test_options_belong_to_their_class(tmp_path):
    (tmp_path / "lab.toml").write_text('protocol = "a:B"\nprotocol_options = {x = [1, 2], y = 1}')
    scenario = twrc.load_scenario(tmp_path / "lab.toml", protocol_options={"y": 2})
    assert scenario.protocol_options == {"x": [1, 2], "y": 2}
    assert len({scenario, twrc.Scenario(**json.loads(json.dumps(scenario.as_json())))}) == 1
    built_in = twrc.load_scenario(tmp_path / "lab.toml", protocol="pnc")
    assert scenario.replace(protocol="pnc") == built_in == twrc.Scenario(protocol="pnc")
    swept, points = grid.expand(scenario.given(), {"protocol_options": {"loss": "1:3"}})
    assert swept == ["protocol_options.loss"]
    assert points[2].protocol_options == {"x": [1, 2], "y": 2, "loss": 3}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("2", [2]),
        ("0:1:0.5,inf", [0.0, 0.5, 1.0, np.inf]),
        ("soft,true,C:x", ["soft", True, "C:x"]),
        ('"a,b"', ["a,b"]),
        ("[[1, 2], [3]]", [[1, 2], [3]]),
    ],
)
def test_an_options_text_gives_its_values(text, values):
    assert repr(grid.option_values("x", text)) == repr(values)


def test_the_commands_take_options(warm_terminals):
    (warm_terminals.folder / "biased.py").write_text(BIASED)
    own = "--protocol", "biased:Biased"
    run = warm_terminals.start("run", *FLAGS, *own, "--protocol-option", "bias=-inf", "--json")
    assert run.result()["digest"] == digest_of("dmf")
    axis = "--protocol-option", "bias=0,1e30", "--workers", 1, "--json"
    rows = warm_terminals.start("sweep", *FLAGS, *own, *axis).result()
    assert [row["digest"] for row in rows] == [digest_of("hdmf"), digest_of("pnc")]
    channel, address = warm_terminals.channel(*FLAGS, *own, "--protocol-option", "bias=inf")
    warm_terminals.node("relay", address, *own)
    for role in "ab":
        warm_terminals.node(role, address)
    assert channel.result()["digest"] == digest_of("pnc")


def test_a_relay_takes_options_from_its_own_command_line(warm_terminals):
    (warm_terminals.folder / "biased.py").write_text(BIASED)
    biased = "--protocol", "biased:Biased"
    channel, address = warm_terminals.channel(*FLAGS, *biased, "--protocol-option", "bias=0")
    for flags, cause in (
        (("--protocol-option", "bias=1"), "needs your own protocol"),
        (("--protocol", "pnc", "--protocol-option", "bias=1"), "needs your own protocol"),
        ((*biased, "--protocol-option", "bais=1"), "unexpected keyword argument 'bais'"),
    ):
        refused = warm_terminals.node("relay", address, *flags)
        assert refused.wait() == 2
        assert cause in refused.stderr
    warm_terminals.node("relay", address, *biased, "--protocol-option", "bias=-inf")
    for role in "ab":
        warm_terminals.node(role, address)
    assert channel.result()["digest"] == digest_of("dmf")
    assert channel.result()["scenario"]["protocol_options"] == {"bias": "-inf"}


def test_a_relay_that_joins_a_running_channel_cannot_change_the_options():
    keys = {"protocol": "biased:Biased", "protocol_options": {"bias": 1}}
    session = Session(twrc.Scenario(**KEYS, **keys))
    session.pipeline.plan.started_at = 0.0
    session.admit(Hello("relay", "same", requested=keys))
    with pytest.raises(twrc.InputError, match="cannot change once the run has begun"):
        session.admit(Hello("relay", "other", requested=keys | {"protocol_options": {"bias": 2}}))
