"""Finds the files that a run names, and gives each a place in a board's /etc/twrc."""

import json
import os
import re
import sys
from pathlib import Path

import tomli_w

from twrc.channel.base.errors import InputError
from twrc.channel.base.toml_file import plain_keys, read_toml
from twrc.channel.settings.delay_profiles import profile_name
from twrc.nodes.plugins.sources import user_sources

FILE_KEYS = "channel_trace", "multipath", "air"


def as_toml(keys):
    """Return a table as the text of a TOML file. TOML has no null, so such keys are left out."""
    return tomli_w.dumps(json.loads(json.dumps(keys), object_hook=_without_nulls))


def _without_nulls(table):
    return {key: value for key, value in table.items() if value is not None}


def names_file(key, value):
    """Whether a key's value is the name of a file, as opposed to a built-in delay profile."""
    named = isinstance(value, str) and value.strip()
    return bool(named) and not (key == "multipath" and profile_name(value))


def find(name, folders):
    """Return the file that a name stands for, looking in each folder in turn, or None."""
    paths = (folder / os.path.expanduser(name) for folder in folders)  # noqa: PTH111 (never raises)
    return next((path for path in paths if path.is_file()), None)


class Shipment:
    """The files for one board.

    `files` maps each path under /etc/twrc to the `src` or the `content` for Ansible's copy module.
    """

    def __init__(self):
        self.files = {}

    def add_scenario(self, keys):
        """Add a scenario with the files that it names, and return its keys as they are shipped."""
        keys = dict(keys)
        for key in FILE_KEYS:
            if names_file(key, keys.get(key)):
                keys[key] = (self._add_air if key == "air" else self.add_file)(Path(keys[key]))
        self.files["scenario.toml"] = {"content": f"# Written by the playbook.\n{as_toml(keys)}"}
        return keys

    def add_file(self, path):
        """Add a file, and return its place."""
        return self._place(path.name, {"src": str(path)})

    def add_module(self, named, folders, kind="protocol"):
        """Add the module of `module:Class`, and the user's other modules that it imports.

        The code is only read. A student's module must not run on the machine that holds the keys.
        """
        module, _, class_name = named.partition(":")
        before, sys.path = sys.path, [*map(str, folders), *sys.path[1:]]
        try:
            sources = user_sources(module)
        finally:
            sys.path = before
        if module not in sources:
            raise InputError(f"{kind} {named}: there is no {module}.py in {folders[0]}")
        if not re.search(rb"\b%b\b|import \*" % class_name.encode(), sources[module].content):
            raise InputError(f"{kind} {named}: {sources[module].path} has no {class_name}")
        for name, source in sources.items():
            try:
                source.compiled()
            except (SyntaxError, ValueError) as error:
                raise InputError(f"{kind} {named}: {source.path}: {error}") from None
            ending = "/__init__.py" if Path(source.path).name == "__init__.py" else ".py"
            self.files[f"modules/{name.replace('.', '/')}{ending}"] = {"src": source.path}

    def _add_air(self, path):
        """Add a copy of an air file whose links name the shipped traces and profiles."""
        air = read_toml(path)
        air["links"] = [plain_keys(link) for link in air.get("links", [])]
        for link in air["links"]:
            for key in ("trace", "multipath"):
                if names_file(key, link.get(key)):
                    link[key] = "../" + self.add_file(path.parent / link[key])
        return self._place(path.name, {"content": as_toml(air)})

    def _place(self, name, entry):
        """Keep a file's name, and put a number in front of it if another file has that name."""
        place, number = f"files/{name}", 1
        while self.files.setdefault(place, entry) != entry:
            number += 1
            place = f"files/{number}-{name}"
        return place
