"""Help that lists a command's options by subject, with the most needed first."""

from typing import Any

import click

_SUBJECTS = {
    "The link": (
        "gain-a-db gain-b-db power-a-db power-b-db power-relay-db self-interference-db symbols "
        "points"
    ),
    "The relay": "protocol-option llr relay-antennas oversample",
    "Fading": "fading phase coherence rician-k-db doppler-hz channel-trace air",
    "Channel codes": "code code-rate forward fill-a fill-b",
    "Multipath and OFDM": "waveform multipath delay-spread-ns sample-rate-hz",
    "Pilots and offsets": "csi pilot-symbols timing-offset cfo-a-hz cfo-b-hz",
    "Chains of relays": "relays link-gains-db",
    "Schedules and queues": (
        "schedule mode-weights burst arrival-rate arrival-rate-a arrival-rate-b buffer"
    ),
    "Your own data": (
        "send-a receive-b send-b receive-a overwrite give-up "
        "datagram-retries datagram-ttl-ms delay-ms"
    ),
    "Recording and GNU Radio": "record keep-both keep-free tap inject",
    "Time": "speed slot-ms turnaround batch paused",
}
_SUBJECT_OF = {f"--{name}": title for title, names in _SUBJECTS.items() for name in names.split()}
_NAME_COLUMNS = 24


class GroupedCommand(click.Command):
    """A command whose help groups its options by subject.

    `first` names the options that most people need, separated by spaces and without leading dashes.
    """

    def __init__(self, *arguments: Any, first: str, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._first = [f"--{name}" for name in first.split()]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {
            option.opts[-1]: row
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx))
        }
        groups = {"Most runs need only these": [rows.pop(name) for name in self._first]}
        for name, title in _SUBJECT_OF.items():
            if name in rows:
                groups.setdefault(title, []).append(rows.pop(name))
        groups["Other options"] = list(rows.values())
        for title, group in groups.items():
            with formatter.section(title):
                formatter.write_dl(group, col_max=_NAME_COLUMNS)
