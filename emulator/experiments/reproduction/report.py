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
    "pilots": "Estimated channels",
    "codes": "Channel codes",
    "chains": "Chains of relays",
    "regions-bpsk": "Decision regions of BPSK",
    "regions-qpsk": "Decision regions of QPSK",
}

_RULES = f"""\
## How a verdict is reached

- A point is against "X is below Y" if X's 95% interval lies wholly above Y's. It is for the claim
  if X's estimate is the lower. "Similar", "matches" and "about" mean within a factor of
  {SIMILAR}, and "much faster" means beyond it.
- A claim holds over a stretch of the x axis if no point there is against it and most are for it.
  A lone point is no stretch.
- It **holds** if that is so over its whole range, with random and with aligned phase. It **holds
  only** under a condition if it is so for one phase or for some stretches. Otherwise it **does
  not hold**.
- Relative gain is log10(E|h_b|/E|h_a|), with the product of the two gains kept at 1.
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
    """Return the report: a line for each figure, then each with its claims.

    The figures are in the same folder.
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
        f"Written by `twrc reproduce`, with {slots:,} slots a point and seed {seed}.{caution}",
        "",
        f"**{tally(verdicts)}**",
        "",
        "✅ holds, 🟡 holds only under a condition, ❌ does not hold.",
        "Phase is random unless stated.",
        '"Lowest" is among the paper\'s four protocols, except in a chain.',
        "OFDM, pilots, codes and chains go beyond the paper.",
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
