"""A point's name: a hash of all that its result depends on.

So any sweep may reuse any point, and none reuses a stale one.
"""

import hashlib
import json
from collections.abc import Sequence

from twrc.emulator.experiments.sweeps.channels import read_channel_files
from twrc.emulator.experiments.sweeps.corrections import first_corrections
from twrc.emulator.experiments.sweeps.point import Job, job_for
from twrc.emulator.scenario.scenario import Scenario
from twrc.nodes.plugins.naming import UserName

# A result does not depend on twrc's version, so every name is made with the version that the first
# stored points have. A corrected result is set apart in corrections.py instead.
_NAMED_AS = {"version": "0.1.0"}


def name_points(
    scenarios: Sequence[Scenario], errors: int | None, stored: bool
) -> list[tuple[str, Job]]:
    """Return each scenario's name and job. stored: whether the names will outlive the sweep.

    This loads the user's protocols and traces, so a wrong one fails before anything runs.
    """
    identities = {}
    for protocol in dict.fromkeys(scenario.protocol for scenario in scenarios):
        if isinstance(protocol, UserName):
            from twrc.emulator.experiments.sweeps.user_protocols import identify

            identities[str(protocol)] = identify(protocol, stored)
    traces = read_channel_files(scenarios, errors)
    points = []
    for scenario in scenarios:
        source, source_marks, pickled = identities.get(scenario.protocol, (None, [], None))
        trace, trace_marks = traces.get(scenario.channel_file or "", (None, []))
        job = job_for(scenario, errors)
        described = [
            job | _NAMED_AS,
            source,
            trace,
            *source_marks,
            *trace_marks,
            *first_corrections(scenario),
        ]
        name = hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()
        if source:
            job["source"] = source
        if trace:
            job["trace"] = trace
        if pickled:
            job["pickled"] = pickled
        points.append((name, job))
    return points
