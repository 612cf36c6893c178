"""`twrc.queues`."""

import contextlib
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
    """Return the mean queue lengths at A and at the relay, from the chain and by simulation.

    The keys are the options of `twrc queues`, and the result is what its `--json` prints;
    docs/queues.md lists both. A wrong key or an unstable setting raises `twrc.InputError`.

    >>> row = queues(scheme="hdmf", epsilon=1, periods=1000)["rows"][0]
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
        with _naming(scheme, epsilon):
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
    return {"format": FORMAT, "settings": resolved.as_json(), "rows": rows}


def route_of(settings: QueueSettings, scheme: str, epsilon: float | None) -> Route:
    """Return the route of one row, if it is stable."""
    if scheme == "dnc":  # Of five equal modes, one is A's alone, and II and III reach B.
        uplink, downlink = 1 / 5, 2 / 5
    else:
        f1, f2, f3, _ = (weight / sum(settings.mode_weights) for weight in settings.mode_weights)
        uplink, downlink = f1 * settings.taken_share, f2 + f3
    snr = 10 ** (settings.ebn0_db / 10)
    route = Route(settings.arrival_rate, uplink, downlink, snr, burst=settings.burst)
    with _naming(scheme, epsilon):
        if epsilon is not None:
            route = route.with_margin(epsilon)
        route.check_stable()
    return route


@contextlib.contextmanager
def _naming(scheme: str, epsilon: float | None) -> Iterator[None]:
    """Say which row an error is about."""
    try:
        yield
    except InputError as error:
        margin = "" if epsilon is None else f" at epsilon = {epsilon:g}"
        raise InputError(f"{scheme}{margin}: {error}") from None
