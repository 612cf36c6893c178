"""A point's name: a hash of all that its result depends on.

So any sweep may reuse any point, and none reuses a stale one.
"""

import hashlib
import json
import logging
import secrets
from collections.abc import Sequence
from typing import Any

from twrc.channel.base.errors import InputError
from twrc.emulator.experiments.sweeps.channels import read_channel_files
from twrc.emulator.experiments.sweeps.corrections import first_corrections
from twrc.emulator.experiments.sweeps.point import Job, job_for
from twrc.emulator.experiments.sweeps.script_values import script_values
from twrc.emulator.scenario.scenario import Scenario
from twrc.nodes.plugins.naming import UserName

log = logging.getLogger(__name__)


def name_points(
    scenarios: Sequence[Scenario], errors: int | None, stored: bool
) -> list[tuple[str, Job]]:
    """Return each scenario's name and job. stored: whether the names will outlive the sweep.

    This loads the user's protocols and traces, so a wrong one fails before anything runs.
    """
    protocols = dict.fromkeys(s.protocol for s in scenarios if isinstance(s.protocol, UserName))
    parcels = {str(name): _parcel(name) for name in protocols if name.given}
    sources = {
        str(name): (parcels[name]["digest"], ["class"]) if name.given else _source(name, stored)
        for name in protocols
    }
    traces = read_channel_files(scenarios, errors)
    points = []
    for scenario in scenarios:
        source, source_marks = sources.get(scenario.protocol, (None, []))
        trace, trace_marks = traces.get(scenario.channel_file or "", (None, []))
        job = job_for(scenario, errors)
        described = [job, source, trace, *source_marks, *trace_marks, *first_corrections(scenario)]
        name = hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()
        if source:
            job["source"] = source
        if trace:
            job["trace"] = trace
        if scenario.protocol in parcels:
            job["parcel"] = parcels[scenario.protocol]
        points.append((name, job))
    return points


def _parcel(protocol: UserName) -> Any:
    """Every point runs a new copy of the class as it is now, wherever it runs."""
    from twrc.nodes.plugins.sending import parcel_of, received
    from twrc.nodes.relay.user_protocol import UserProtocol

    parcel = parcel_of(protocol)
    if late := parcel["late_imports"]:
        raise InputError(
            f"protocol {protocol} imports {late[0]!r} inside a function, where a sweep would miss "
            'an edit; import it at the top, or give the protocol by name, "module:Class"'
        )
    UserProtocol(received(protocol, protocol.options, parcel))
    return parcel


def _source(protocol: str, stored: bool) -> tuple[str, list[str]]:
    """Code that its files may not describe, such as a notebook's, gets a name of its own."""
    from twrc.nodes.relay.user_protocol import pin

    code = pin(protocol, pristine=stored)
    if code.doubt and stored:
        log.warning("%s, so the points of %s will not be reused", code.doubt, protocol)
    if code.doubt:
        return code.digest, [secrets.token_hex()]
    if code.name == "__main__":
        texts = [text for path, text in code.sources.values() if path.endswith(".py")]
        return code.digest, script_values(protocol, texts)
    return code.digest, []
