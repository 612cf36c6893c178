"""Naming the points of a sweep. A point is one scenario, and gives one row of results.

A point's name is a hash of everything that its result depends on. A sweep can therefore reuse any
stored point that has the right name, and never reuses one that is out of date.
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
    """Return the name and the job of each scenario.

    `errors` is the count of damaged frames at which a point stops early. `stored` says whether the
    points will be written to a folder, where a later sweep may reuse them. The user's protocols and
    traces are loaded here, so that a faulty one fails before anything runs.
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
