"""Flow control, which keeps the server from sending a browser more than it can draw."""

from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.models import ColumnDataSource, CustomJS

# The browser acknowledges an update after it has drawn it. A hidden tab draws nothing, and so
# receives no more updates. The acknowledgement is delayed by as long as the drawing took, which
# leaves the browser time to respond to the mouse.
_ANSWER = """
const [tags, began] = [sent.tags, performance.now()]
requestAnimationFrame(() => setTimeout(() => {
  setTimeout(() => { drawn.tags = tags }, Math.min(performance.now() - began, 2000))
}))
"""


class Pacing:
    """Numbers the updates sent to a browser, which answers with the last number it has drawn."""

    def __init__(self, document: Document) -> None:
        self._sent, self._drawn = ColumnDataSource(tags=[0]), ColumnDataSource(tags=[-1])
        ends = {"sent": self._sent, "drawn": self._drawn}
        self._sent.js_on_change("tags", CustomJS(args=ends, code=_ANSWER))
        document.add_root(self._sent)
        document.js_on_event(DocumentReady, CustomJS(args=ends, code=_ANSWER))

    @property
    def ready(self) -> bool:
        """Whether the browser has drawn all that it was sent."""
        return bool(self._drawn.tags == self._sent.tags)

    def note_sent(self) -> None:
        """Record that one more update has been sent."""
        self._sent.tags = [self._sent.tags[0] + 1]
