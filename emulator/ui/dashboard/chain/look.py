"""The styles that a chain's picture adds to those of the slot's story, which it replaces."""

from twrc.emulator.ui.dashboard.style import ALARM, FAINT, INK, NARROW

CHAIN = f"""
.chain {{ display: flex; height: 13.2em; flex: none; }}
.chain + .why {{ height: auto; flex: 1; }}
.why mark {{ padding: 0 0.3em; }}
.keys {{ position: relative; width: 8em; flex: none; }}
.keys p {{ position: absolute; margin: 0; white-space: nowrap; line-height: 1; top: 2em; }}
.keys p:nth-child(2) {{ top: 7.75em; }}
.keys p:nth-child(3) {{ top: 9.2em; width: 8.4em; white-space: normal; }}
.keys span {{ display: block; margin-top: 0.25em; font-size: 0.82em; color: {FAINT}; }}
.keys p:nth-child(3) span {{ display: inline-block; margin-right: 0.3em; min-width: 3.8em; }}
.keys i {{ font-style: normal; margin-right: 0.3em; }}
.chain svg {{ flex: 1; min-width: 0; height: 100%; }}
text {{ fill: {INK}; text-anchor: middle; }}
tspan {{ font-size: 0.92em; }}
.crowded .hop tspan {{ font-size: 0.74em; }}
.weak text {{ fill: {ALARM}; font-weight: bold; }}
.node circle {{ fill: white; stroke: var(--own); stroke-width: 1.5; }}
.node text {{ fill: var(--own); font-weight: bold; }}
.node tspan {{ font-size: 0.82em; }}
.shown circle {{ fill: {INK}; stroke: {INK}; }}
.away circle {{ fill: {ALARM}; stroke: {ALARM}; }}
.shown text, .away text {{ fill: white; }}
{NARROW} {{
  :host > div:has(.chain) {{ overflow-x: auto; }}
  .chain {{ min-width: calc(8em + 2.7em * var(--nodes)); }}
}}
"""
