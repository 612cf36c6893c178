"""The owner of a run, as the server sees it."""

from typing import Any, Protocol

from twrc.channel.pipeline.pipeline import Pipeline
from twrc.channel.wire.inspection import RecordSizes
from twrc.channel.wire.messages import Hello, Request


class Host(Protocol):
    """What the server needs from whoever owns the scenario."""

    pipeline: Pipeline
    record_sizes: RecordSizes
    ends_with_work: bool
    """Whether the run ends when the endpoints' work does. Otherwise they leave, and it goes on."""

    def node_settings(self, hello: Hello) -> dict[str, Any]:
        """Return the settings that a node is sent when it joins."""

    def admit(self, hello: Hello) -> None:
        """Note a node that is about to take its role. Raise InputError to refuse it."""

    def answer(self, request: Request) -> dict[str, Any]:
        """Carry out a tool's request, or raise InputError."""
