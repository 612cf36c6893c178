"""One sentence for each figure. Every name and number in it is read from the measurements."""

from collections.abc import Iterable, Mapping
from typing import Any

from twrc.emulator.experiments import theory
from twrc.emulator.experiments.reproduction.experiments import EXPERIMENTS, PHASES, ExperimentCurves
from twrc.emulator.experiments.reproduction.oversampling import OFFSET, penalty_db
from twrc.emulator.experiments.reproduction.throughput import curves_of
from twrc.emulator.experiments.sweeps.point import GOODPUT, Row
from twrc.emulator.scenario.scenario import Scenario

_PAPER_PROTOCOLS = ("hdmf", "pnc", "dmf", "anc")
_REGIONS = "The colours show which bits the relay decides, of A or of the XOR, for each {} sample."


def captions(
    curves: ExperimentCurves,
    queues: list[Row],
    delays: list[Row],
    codes: list[Row],
    chains: list[Row],
    throughputs: list[Row],
) -> dict[str, str]:
    """Return the sentences, by figure."""
    gains = (name for name, each in EXPERIMENTS.items() if each.axis == "relative_gain")
    return {
        "headline": _headline(curves),
        **{name: f"At equal gains, {_lowest_by_phase(curves, name, 0, 'per')}." for name in gains},
        "bpsk": f"At 20 dB, {_lowest_by_phase(curves, 'bpsk', 20, 'ser')}.",
        "theory": _theory(curves),
        "queues": _queues(queues),
        "timing": _timing(curves),
        "delay": _delay(delays),
        "pilots": _pilots(curves),
        "codes": _codes(codes),
        "chains": _chains(chains),
        "throughput": _throughput(throughputs),
        "regions-bpsk": _REGIONS.format("BPSK"),
        "regions-qpsk": _REGIONS.format("QPSK"),
    }


def oversampling_captions(xors: list[Row], losses: list[Row]) -> dict[str, str]:
    """Return the sentences for the two figures in which the relay samples twice a symbol."""
    without, late = (penalty_db(xors, offset, 1e-3) for offset in (0, OFFSET))
    hdmf, pnc, plus = (
        _one(losses, protocol=name, ebn0_db=20)["loss"] for name in ("hdmf", "pnc", "hdmf-plus")
    )
    return {
        "lu-liew": (
            f"At a bit error rate of 0.001, the worse phase costs {without:.1f} dB with no offset, "
            f"and {late:.1f} dB with an offset of {OFFSET} symbols."
        ),
        "oversampling": (
            f"At 20 dB, with B {OFFSET} symbols late, the frame loss is {hdmf:#.2g} for hdmf, "
            f"{pnc:#.2g} for pnc and {plus:#.2g} for hdmf-plus. "
            f"The bound is {theory.loss_bound(Scenario(ebn0_db=20)):#.2g}."
        ),
    }


def _at(curves: ExperimentCurves, name: str, x: float, phase: str = "random") -> dict[str, Row]:
    return {protocol: curve[x] for protocol, curve in curves.of(name, phase).items()}


def _one(rows: Iterable[Row], **keys: Any) -> Row:
    return next(row for row in rows if keys.items() <= row.items())


def _lowest(rows: Mapping[str, Row], rate: str) -> str:
    """Name the paper's protocol with the lowest rate, or all that tie."""
    least = min(rows[name][rate] for name in _PAPER_PROTOCOLS)
    names = " and ".join(name for name in _PAPER_PROTOCOLS if rows[name][rate] == least)
    return f"{names} ({least:#.2g})"


def _lowest_by_phase(curves: ExperimentCurves, name: str, x: float, rate: str) -> str:
    random, aligned = (_lowest(_at(curves, name, x, phase), rate) for phase in PHASES)
    return f"the lowest {rate.upper()} is from {random}; with aligned phase it is from {aligned}"


def _headline(curves: ExperimentCurves) -> str:
    rows = _at(curves, "qpsk", 20)
    return (
        f"At 20 dB the lowest PER is from {_lowest(rows, 'per')} and the lowest loss from "
        f"{_lowest(rows, 'loss')}. The frame loss of hdmf is {rows['hdmf']['loss']:#.2g}, "
        f"and that of hdmf-plus is {rows['hdmf-plus']['loss']:#.2g}."
    )


def _theory(curves: ExperimentCurves) -> str:
    ratios = [
        row["ser"] / float(theory.end_to_end_ser(x))
        for phase in PHASES
        for x, row in curves.of("bpsk", phase)["hdmf"].items()
    ]
    return f"HDMF's measured SER is {min(ratios):.2f} to {max(ratios):.2f} times the closed form."


def _queues(rows: list[Row]) -> str:
    hdmf, dnc = (_one(rows, scheme=scheme, epsilon=0.5) for scheme in ("hdmf", "dnc"))
    relay, source = (hdmf[name] - dnc[name] for name in ("chain_queue_rb", "chain_queue_a"))
    return (
        "With 50% spare capacity (ε = 0.5), using HDMF in place of DNC changes the relay's mean "
        f"queue by {relay:+.2f} frames, and A's by {source:+.2f}."
    )


def _timing(curves: ExperimentCurves) -> str:
    late = _at(curves, "timing", 0.3)
    return (
        f"When B's signal is 0.3 symbols late, hdmf's frame loss is {late['hdmf']['loss']:#.2g}; "
        f"the lowest loss is from {_lowest(late, 'loss')}."
    )


def _delay(rows: list[Row]) -> str:
    def step(name: str) -> str:
        before, after = (_one(rows, protocol=name, timing_offset=x)["loss"] for x in (0, 8))
        return f"from {before:#.2g} to {after:#.2g}"

    return (
        f"With OFDM, delaying B by 8 samples changes anc's frame loss {step('anc')}, "
        f"and hdmf's {step('hdmf')}."
    )


def _pilots(curves: ExperimentCurves) -> str:
    known, estimated = _at(curves, "qpsk", 20), _at(curves, "pilots", 20)
    most = max(estimated[name]["loss"] - known[name]["loss"] for name in known)
    return (
        f"At 20 dB, estimating the channels from 16 pilots adds at most {most:#.2g} "
        "to any protocol's frame loss."
    )


def _codes(rows: list[Row]) -> str:
    none, conv, ldpc = (
        _one(rows, code=code, protocol="hdmf-plus", ebn0_db=20)["loss"]
        for code in ("none", "conv", "ldpc")
    )
    return (
        f"At 20 dB, the frame loss of hdmf-plus is {none:#.2g} with no code, "
        f"{conv:#.2g} with the convolutional code and {ldpc:#.2g} with the LDPC code."
    )


def _throughput(rows: list[Row]) -> str:
    four, three, two, _, full, *_ = (
        _one(curve, ebn0_db=20)[GOODPUT] for curve in curves_of(rows).values()
    )
    return (
        f"At 20 dB, four phases deliver {four:.1f} bytes a slot and three deliver {three:.1f}. "
        f"PNC delivers {two:.1f} in two phases, and {full:.1f} in perfect full duplex."
    )


def _chains(rows: list[Row]) -> str:
    most = max(row["relays"] for row in rows)
    longest = {row["protocol"]: row["loss"] for row in rows if row["relays"] == most}
    best = min(longest, key=longest.__getitem__)
    return (
        f"Over {most} relays the lowest loss is from {best} ({longest[best]:#.2g}); "
        f"hdmf's frame loss is {longest['hdmf']:#.2g}."
    )
