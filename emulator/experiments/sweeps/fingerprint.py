"""Naming the points of a sweep. A point is one scenario, and gives one row of results.

A point's name is a hash of everything that its result depends on. A sweep can therefore reuse any
stored point that has the right name, and never reuses one that is out of date.
"""

import hashlib
import json
import secrets
from collections.abc import Sequence

from twrc.emulator.experiments.sweeps.channels import read_channel_files
from twrc.emulator.experiments.sweeps.corrections import first_corrections
from twrc.emulator.experiments.sweeps.point import Job, job_for
from twrc.emulator.experiments.sweeps.user_classes import Copy, copy_of
from twrc.emulator.scenario.scenario import Scenario
from twrc.nodes.plugins.user_code import load_code

# A result does not depend on twrc's version, so every name is made with the version that the first
# stored points have. A corrected result is set apart in corrections.py instead.
_NAMED_AS = {"version": "0.1.0"}


def name_points(
    scenarios: Sequence[Scenario], errors: int | None, stored: bool
) -> list[tuple[str, Job]]:
    """Return the name and the job of each scenario.

    `errors` is the count of damaged frames at which a point stops early. `stored` says whether the
    points will be written to a folder, where a later sweep may reuse them. The user's classes and
    traces are loaded here, so that a faulty one fails before anything runs.
    """
    copies = _copies(scenarios, stored)
    uncopied = secrets.token_hex()  # No later sweep reuses the points of a class that has no copy.
    traces = read_channel_files(scenarios, errors)
    points = []
    for scenario in scenarios:
        classes = {kind: copies[kind, name] for kind, name in scenario.user_classes.items()}
        source = "+".join(fingerprint or uncopied for fingerprint, _ in classes.values()) or None
        trace, trace_marks = traces.get(scenario.channel_file or "", (None, []))
        job = job_for(scenario, errors)
        described = [
            job | _NAMED_AS,
            source,
            trace,
            *trace_marks,
            *first_corrections(scenario),
        ]
        name = hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()
        if source:
            job["source"], job["classes"] = source, classes
        if trace:
            job["trace"] = trace
        points.append((name, job))
    return points


def _copies(scenarios: Sequence[Scenario], stored: bool) -> dict[tuple[str, str], Copy]:
    """Load each of the user's classes once, and check the protocols against their scenarios."""
    copies, protocols = {}, {}
    for scenario in scenarios:
        for kind, name in scenario.user_classes.items():
            if kind == "protocol":
                from twrc.nodes.relay.user_protocol import UserProtocol

                if name not in protocols:
                    protocols[name] = UserProtocol(name)
                protocols[name].check(scenario)
            if (kind, name) not in copies:
                loaded = protocols[name].user_class if kind == "protocol" else load_code(name)
                copies[kind, str(name)] = copy_of(name, loaded, stored)
    return copies
