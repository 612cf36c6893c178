"""The report: each figure with the verdicts on its claims, as Markdown."""

from collections import Counter
from typing import Any

from twrc.emulator.experiments.reproduction.judging import SIMILAR

_SECTIONS = {
    "headline": "PER and loss",
    "rayleigh-15db": "Rayleigh fading at 15 dB",
    "rayleigh-25db": "Rayleigh fading at 25 dB",
    "unfaded-10db": "No fading at 10 dB",
    "unfaded-15db": "No fading at 15 dB",
    "bpsk": "Symbol error rate of BPSK",
    "theory": "Theory against simulation",
    "queues": "Queue lengths",
    "timing": "Timing offset",
    "delay": "Timing offset with OFDM",
    "lu-liew": "Asynchronous PNC",
    "oversampling": "Loss with oversampling",
    "pilots": "Estimated channels",
    "codes": "Channel codes",
    "chains": "Chains of relays",
    "throughput": "Throughput of the schedules",
    "regions-bpsk": "Decision regions of BPSK",
    "regions-qpsk": "Decision regions of QPSK",
}

_RULES = f"""\
## How a verdict is reached

- A measured point contradicts the claim "X is below Y" if X's 95% interval lies wholly above Y's.
  It supports the claim if X's measured value is the lower one. Otherwise it is undecided.
- "Similar", "matches" and "about" mean within a factor of {SIMILAR}. "Much faster" means by more
  than that factor.
- A claim is true over a range of the x axis if no point there contradicts it, and most support it.
  A range needs at least two points, unless the claim is about a single point.
- A claim **holds** if it is true over its whole range, with both random and aligned phase. It
  **holds only** under a condition if it is true for one kind of phase, or for parts of the range.
  Otherwise it **does not hold**.
- The relative gain of the two links is log10(E|h_b|/E|h_a|). Their product is kept at 1.
"""


_MARKS = {"holds": "✅", "holds only": "🟡", "does not": "❌"}


def tally(verdicts: list[dict[str, Any]]) -> str:
    """Count the verdicts, in a sentence."""
    kinds = Counter(map(_kind, verdicts))
    return (
        f"Of {len(verdicts)} claims, {kinds['holds']} hold, {kinds['holds only']} hold only under "
        f"a condition, and {kinds['does not']} do not hold."
    )


def markdown(
    verdicts: list[dict[str, Any]], captions: dict[str, str], slots: int, seed: int, quick: bool
) -> str:
    """Return the report: a table of all the figures, and then each figure with its claims.

    The report links to the figures by name, so it must be saved in their folder.
    """
    caution = " This is a quick run: a close verdict may differ at full precision." if quick else ""
    glance = [_table_row(["figure", "claims", "what it shows"]), "|---|---|---|"]
    sections = []
    for figure, title in _SECTIONS.items():
        claims = [each for each in verdicts if each["figure"] == figure]
        marks = "".join(sorted(map(_mark, claims), key=list(_MARKS.values()).index))
        link = f"[{title}](#{title.lower().replace(' ', '-')})"
        glance.append(_table_row([link, marks, captions[figure]]))
        sections += [f"## {title}", "", f"![{title}]({figure}.png)", "", *_claims_table(claims)]
    head = [
        "# The paper's figures and claims",
        "",
        f"Written by `twrc reproduce`, with {slots:,} slots per point and seed {seed}.{caution}",
        "",
        f"**{tally(verdicts)}**",
        "",
        "✅ holds, 🟡 holds only under a condition, ❌ does not hold.",
        "The links have random carrier phases, except where aligned phase is stated.",
        '"Lowest" compares the paper\'s four protocols (hdmf, pnc, dmf, anc), except for chains.',
        "The experiments with OFDM, oversampling, pilots, codes, chains and throughput are not in "
        "the paper.",
    ]
    return "\n".join([*head, "", *glance, "", *sections, _RULES])


def _kind(judged: dict[str, Any]) -> str:
    return " ".join(judged["verdict"].split()[:2])


def _mark(judged: dict[str, Any]) -> str:
    return _MARKS[_kind(judged)]


def _claims_table(claims: list[dict[str, Any]]) -> list[str]:
    if not claims:
        return []
    headings = ["", "claim", "verdict", *claims[0]["evidence"]]
    rows = (
        [_mark(each), each["claim"], each["verdict"], *each["evidence"].values()] for each in claims
    )
    return [_table_row(headings), "|---" * len(headings) + "|", *map(_table_row, rows), ""]


def _table_row(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"
