import importlib
import pkgutil
import shutil

import numba.extending
import pytest

import twrc.emulator.scoring
from twrc.channel.kernels import cache


@pytest.mark.parametrize(
    "edited, matters",
    [
        ("nodes/mac/crc.py", True),
        ("nodes/mac/reports/heard.py", True),
        ("nodes/link/arq.py", False),
    ],
)
def test_a_kernels_key_follows_every_file_that_it_is_built_from(
    tmp_path, monkeypatch, edited, matters
):
    def key():
        cache._read_module.cache_clear()
        return cache.source_hash.__wrapped__("twrc.nodes.mac.blind_detection")

    shutil.copytree(cache._PACKAGES / "twrc/nodes", tmp_path / "twrc/nodes")
    monkeypatch.setattr(cache, "_PACKAGES", tmp_path)
    monkeypatch.setattr(
        cache, "_read_module", cache.functools.cache(cache._read_module.__wrapped__)
    )
    before = key()
    with (tmp_path / "twrc" / edited).open("a") as file:
        file.write("# edited\n")
    assert (key() != before) == matters


def test_no_kernel_calls_a_kernel_since_the_cache_keeps_no_code_to_link_with():
    compiled = [
        each
        for package in (twrc.channel, twrc.nodes, twrc.emulator.scoring)
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for each in vars(importlib.import_module(found.name)).values()
        if numba.extending.is_jitted(each)
    ]
    kernels = [each for each in compiled if not each.targetoptions.get("no_cpython_wrapper")]
    assert len(kernels) > 40
    for caller in compiled:
        named = (caller.py_func.__globals__.get(name) for name in caller.__code__.co_names)
        assert not any(each is kernel for each in named for kernel in kernels), caller
