"""Every example in a docstring runs, and every public name has one."""

import doctest
import importlib
import inspect

import numpy as np
import pytest
from manual import CHECKOUT

import twrc

MODULES = [
    ".".join(("twrc", *path.relative_to(CHECKOUT).with_suffix("").parts)).removesuffix(".__init__")
    for folder in ("channel", "nodes", "emulator")
    for path in sorted((CHECKOUT / folder).rglob("*.py"))
    if ">>> " in path.read_text()
]
PUBLIC = [*twrc.__all__, *(f"theory.{name}" for name in twrc.theory.__all__)]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_of_a_module_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module, names = importlib.import_module(name), {"twrc": twrc, "np": np}
    outcome = doctest.testmod(module, extraglobs=names, optionflags=doctest.ELLIPSIS)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example(name):
    home, _, last = name.rpartition(".")
    assert ">>> " in inspect.getdoc(getattr(twrc.theory if home else twrc, last))
