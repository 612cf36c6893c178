"""Compile every kernel that a process may need: importing its module does that."""

import importlib
import pkgutil

for name in ("twrc.channel", "twrc.nodes", "twrc.emulator.scoring"):
    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
        importlib.import_module(module.name)
