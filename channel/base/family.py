"""A table of interchangeable implementations, such as the fading models, by name."""

import importlib
from collections.abc import Iterator, Mapping
from typing import TypeVar

Member = TypeVar("Member")


class Family(Mapping[str, Member]):
    """Maps names to implementations, and imports each one when it is first looked up.

    `rows` gives each name's location as "module:attribute" within `package`. Because of the late
    import, a scenario compiles only the kernels that it needs, and the settings can list the names
    without loading the compiler.
    """

    def __init__(self, package: str, rows: dict[str, str]) -> None:
        self._package, self._rows = package, rows
        self._loaded: dict[str, Member] = {}

    def __getitem__(self, name: str) -> Member:
        if name not in self._loaded:
            module, _, attribute = self._rows[name].partition(":")
            loaded = importlib.import_module(f"{self._package}.{module}")
            self._loaded[name] = getattr(loaded, attribute)
        return self._loaded[name]

    def __contains__(self, name: object) -> bool:
        return name in self._rows

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)
