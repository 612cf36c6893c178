"""`twrc.queues`, which solves and simulates the queueing model of the paper's section V."""

import contextlib
import importlib.metadata
import secrets
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from twrc.channel.base.errors import InputError
from twrc.emulator.experiments.queues.chain import solve
from twrc.emulator.experiments.queues.route import Route
from twrc.emulator.experiments.queues.settings import QueueSettings
from twrc.emulator.experiments.queues.simulation import simulate

FORMAT = 1


def queues(**keys: Any) -> dict[str, Any]:
    """Return the mean queue lengths at A and at the relay, by Markov chain and by simulation.

    The model is that of the paper's section V. In each period, up to n frames move from A to the
    relay, or from the relay to B, or none move. Then Poisson arrivals of mean λ join A's queue. A
    link carries n = floor(κ·log2(1 + ρ|h|²)) frames, where h is a Rayleigh fade and ρ is the mean
    SNR. The scale κ is 1, or is set so that the slower queue is served at the rate λ(1 + ε).

    The keywords are the options of `twrc queues`, such as `arrival_rate` (λ), `epsilon` (ε) and
    `ebn0_db` (ρ in dB). The result is what its `--json` prints; docs/queues.md lists both. It has a
    row for each scheme and ε, in which `queue_a` is A's queue and `queue_rb` is the relay's queue
    for B, in frames. A wrong keyword or an unstable setting raises `twrc.InputError`.

    >>> import twrc
    >>> row = twrc.queues(scheme="hdmf", epsilon=1, periods=1000)["rows"][0]
    >>> round(row["chain"]["queue_a"], 1), round(row["chain"]["queue_rb"], 1)
    (4.2, 1.2)
    """
    settings = QueueSettings(**keys)
    seed = secrets.randbelow(2**32) if settings.seed is None else settings.seed
    # Every row is checked before the first is computed, so that a refusal comes at once.
    cases = [(scheme, epsilon) for epsilon in settings.margins for scheme in settings.scheme]
    routes = [route_of(settings, *case) for case in cases]
    rows = []
    for (scheme, epsilon), route in zip(cases, routes, strict=True):
        with _naming_the_row(scheme, epsilon):
            solution = solve(route)
        rows.append(
            {
                "scheme": scheme,
                "epsilon": epsilon,
                "rate_scale": None if route.burst else route.rate_scale,
                "load": route.arrival_rate / route.service_rate(),
                "chain": asdict(solution),
                "simulation": asdict(simulate(route, settings.periods, seed)),
            }
        )
    resolved = settings.replace(seed=seed, epsilon=settings.margins)
    version = importlib.metadata.version("twrc")
    return {"format": FORMAT, "version": version, "settings": resolved.as_json(), "rows": rows}


def route_of(settings: QueueSettings, scheme: str, epsilon: float | None) -> Route:
    """Return the route for one scheme and one ε. Raise InputError if it is unstable."""
    if scheme == "dnc":
        # DNC has five equally likely modes. A sends in one, and the relay sends to B in two.
        uplink, downlink = 1 / 5, 2 / 5
    else:
        f1, f2, f3, _ = (weight / sum(settings.mode_weights) for weight in settings.mode_weights)
        uplink, downlink = f1 * settings.taken_share, f2 + f3
    snr = 10 ** (settings.ebn0_db / 10)
    route = Route(settings.arrival_rate, uplink, downlink, snr, burst=settings.burst)
    with _naming_the_row(scheme, epsilon):
        if epsilon is not None:
            route = route.with_margin(epsilon)
        route.check_stable()
    return route


@contextlib.contextmanager
def _naming_the_row(scheme: str, epsilon: float | None) -> Iterator[None]:
    """Put the row's scheme and ε in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        margin = "" if epsilon is None else f" at epsilon = {epsilon:g}"
        raise InputError(f"{scheme}{margin}: {error}") from None
