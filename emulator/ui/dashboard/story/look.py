"""The style sheet of the story. Its sizes are in em, so that it grows with the screen."""

from twrc.emulator.ui.dashboard.style import ALARM, DIGITS, FAINT, NARROW, PHONE, RULE

STORY = f"""
:host {{ font-size: clamp(11px, min(0.96vw, 1.72vh), 26px) !important; flex: none !important; }}
:host > div {{
  display: flex !important; flex-direction: column; gap: 0.4em; box-sizing: border-box;
  width: 100%; height: 18.8em; padding: 0.45em 0.8em; overflow: hidden; line-height: 1.25;
  background: white; border: 1px solid {RULE}; border-radius: 8px;
}}
.top {{ display: flex; align-items: baseline; gap: 1em; color: {FAINT}; font-size: 0.88em; }}
h2 {{ margin: 0 auto 0 0; font-size: 1.25em; color: #1f2933; }}
h2 small {{ font-size: 0.85em; font-weight: normal; }}
.line {{ display: grid; grid-template-columns: 1fr 5.4em 1fr 5.4em 1fr; flex: 1; }}
section {{
  display: flex; flex-direction: column; overflow: hidden;
  border: 2px solid var(--own); border-radius: 0.6em;
}}
h3 {{
  display: flex; align-items: center; gap: 0.4em; margin: 0; padding: 0.25em 0.5em 0.1em;
  font-size: 1.15em; color: var(--own); white-space: nowrap;
}}
h3 small {{ margin-left: auto; font-size: 0.75em; font-weight: normal; }}
small {{ color: {FAINT}; }}
svg {{ fill: none; stroke-linecap: round; stroke-linejoin: round; }}
.mast {{ width: 1.25em; stroke: var(--own); stroke-width: 2; }}
.rows {{
  display: grid; grid-template-columns: 4em auto 1fr; flex: 1; padding: 0 0.5em;
  align-content: start; align-items: baseline; white-space: nowrap;
}}
label {{ grid-column: 1; color: {FAINT}; font-size: 0.85em; }}
em {{ grid-column: 2 / 4; font-style: normal; line-height: 1.45; }}
code {{ font: 1.14em/1.3 {DIGITS}; }}
code b {{ margin-right: 0.28em; }}
code b.k1 {{ margin-right: 0.11em; }}
.rows small {{ font-size: 0.76em; text-align: right; }}
.rows .wrong {{ color: {ALARM}; font-weight: bold; }}
mark {{ background: {ALARM}; color: white; border-radius: 2px; }}
.top mark {{ padding: 0 0.25em; }}
hr {{ grid-column: 1 / 4; width: 100%; margin: 0.15em 0; border: 0; border-top: 1px solid {RULE}; }}
footer {{ padding: 0.25em; text-align: center; font-weight: bold; white-space: nowrap; }}
.good {{ background: #dcf5e8; color: #0b6b45; }}
.bad {{ background: #fde4e1; color: {ALARM}; }}
.calm {{ background: #f1f4f8; color: {FAINT}; }}
.link {{ display: flex; flex-direction: column; gap: 0.7em; padding: 0.9em 0.1em; }}
.link svg {{ display: block; stroke-width: 3; }}
.link span {{
  display: block; height: 1.3em; text-align: center; white-space: nowrap;
  font-size: 0.8em; color: {FAINT};
}}
.why {{ display: flex; align-items: center; justify-content: center; margin: 0; height: 2.5em; }}
.why {{ font-size: 1.05em; text-align: center; text-wrap: balance; }}
.why:only-child {{ margin: auto; color: {FAINT}; }}
{NARROW} {{
  :host {{ font-size: clamp(11px, 1.25vw, 13px) !important; }}
  :host > div {{ height: auto; }}
  .top {{ flex-wrap: wrap; gap: 0.2em 1em; }}
  section {{ min-height: 12.4em; }}
  .why {{ height: auto; min-height: 2.5em; }}
}}
{PHONE} {{
  :host {{ font-size: clamp(11px, 3.4vw, 14px) !important; }}
  .line {{ grid-template-columns: minmax(0, 1fr); }}
  .link {{ flex-direction: row; justify-content: space-around; padding: 0; }}
  .link div {{ display: grid; grid-template-columns: 4.4em 3.2em 4.4em; align-items: center; }}
  .link svg {{ width: 3.2em; height: 3.2em; rotate: 90deg; stroke-width: 5; }}
  .why {{ min-height: 6.3em; }}
}}
"""
