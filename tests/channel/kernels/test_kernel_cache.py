import shutil

import pytest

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
