"""Flow control, which keeps the server from sending a browser more than it can draw."""

from collections.abc import Callable

from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.models import ColumnDataSource, CustomJS

from twrc.emulator.ui.dashboard.feed import PERIOD_S

# The browser acknowledges an update after it has drawn it. A hidden tab draws nothing, and so
# receives no more updates. The acknowledgement is delayed by as long as the drawing took, which
# leaves the browser time to respond to the mouse.
_ANSWER = """
const [tags, began] = [sent.tags, performance.now()]
requestAnimationFrame(() => setTimeout(() => {
  setTimeout(() => { drawn.tags = tags }, Math.min(performance.now() - began, 2000))
}))
"""


def keep_redrawing(
    document: Document, outdated: Callable[[], bool], refresh: Callable[[], None]
) -> None:
    """Call `refresh` whenever the page is outdated and the browser has drawn all that it was sent.

    The updates are numbered, and the browser answers with the last number that it has drawn.
    """
    sent, drawn = ColumnDataSource(tags=[0]), ColumnDataSource(tags=[-1])
    ends = {"sent": sent, "drawn": drawn}
    sent.js_on_change("tags", CustomJS(args=ends, code=_ANSWER))
    document.add_root(sent)
    document.js_on_event(DocumentReady, CustomJS(args=ends, code=_ANSWER))

    def redraw() -> None:
        if outdated() and drawn.tags == sent.tags:
            refresh()
            sent.tags = [sent.tags[0] + 1]

    document.add_periodic_callback(redraw, int(PERIOD_S * 1000 / 3))
