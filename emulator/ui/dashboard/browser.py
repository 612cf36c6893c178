"""What the page does in the browser itself: fit a phone, serve the keyboard, and reload."""

from bokeh.document import Document
from bokeh.events import ConnectionLost
from bokeh.models import CustomJS

from twrc.emulator.ui.dashboard import style

# Bokeh gives a slider's handle no name. It also replaces a button's element whenever its label
# changes, and the focus is lost with the old element. Each widget has a shadow root of its own.
# A plot takes no keys, so the Tab key passes it over.
_KEYBOARD = """
function* widgets(root) {
  for (const element of root.querySelectorAll("*")) {
    if (element.shadowRoot && !element.matches(".bk-Div")) {
      yield element.shadowRoot
      yield* widgets(element.shadowRoot)
    }
  }
}

const served = new WeakSet()

function serve(widget) {
  let focused = widget.activeElement
  const mend = () => {
    const title = widget.querySelector(".bk-slider-title")?.textContent.split(":")[0]
    if (title) widget.querySelector("[role=slider]")?.setAttribute("aria-label", title)
    if (focused?.isConnected === false && document.activeElement === document.body) {
      widget.querySelector("button, select, [role=slider]")?.focus({preventScroll: true})
    }
    focused = widget.activeElement
  }
  widget.addEventListener("focusin", event => { focused = event.target })
  widget.addEventListener("focusout", ({target}) => {
    setTimeout(() => { if (target.isConnected) focused = widget.activeElement })
  })
  new MutationObserver(mend).observe(widget, {childList: true, subtree: true})
  served.add(widget)
  mend()
}

setInterval(() => {
  for (const widget of widgets(document)) {
    widget.querySelector(".bk-events[tabindex='0']")?.setAttribute("tabindex", -1)
    if (!served.has(widget) && widget.querySelector("button, select, [role=slider]")) serve(widget)
  }
}, 200)
"""

# A restarted server does not know this tab's document, so the tab polls the server and reloads once
# it answers.
_RELOAD = """
const notice = document.getElementById("lost")
if (notice.hidden) {
  notice.hidden = false
  for (const root of document.querySelectorAll("[data-root-id]")) root.inert = true
  const knock = () => fetch("metadata", {cache: "no-store"}).then(
    answer => answer.ok ? location.reload() : Promise.reject()
  ).catch(() => setTimeout(knock, 1000))
  setTimeout(knock, 1000)
}
"""

_TEMPLATE = f"""
{{% block postamble %}}
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
  [inert] {{ opacity: 0.4; }}
  #lost {{
    position: fixed; inset: 0 0 auto; z-index: 1; margin: 0; padding: 10px; text-align: center;
    background: {style.ALARM}; color: white; font: bold 14px {style.FONT};
  }}
</style>
<script type="module">{_KEYBOARD}</script>
{{% endblock %}}
{{% block contents %}}
<p id="lost" role="alert" hidden>The dashboard has stopped. This page reloads when it is back.</p>
{{{{ super() }}}}
{{% endblock %}}
"""


def prepare(document: Document) -> None:
    """Give a document the page's title and scripts."""
    document.title = "twrc"
    document.template = _TEMPLATE  # type: ignore[assignment]  # Bokeh takes a template's text too.
    document.js_on_event(ConnectionLost, CustomJS(code=_RELOAD))
    if hasattr(document, "config"):  # From version 3.8 on, Bokeh would reconnect the old document.
        document.config.update(reconnect_session=False, notify_connection_status=False)
