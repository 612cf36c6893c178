"""Sending a browser no more than it can draw."""

from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.models import ColumnDataSource, CustomJS

# A hidden tab gets no animation frames, and so asks for nothing. After drawing, the browser
# rests for as long again, which leaves it time for the mouse.
_ANSWER = """
const [tags, began] = [sent.tags, performance.now()]
requestAnimationFrame(() => setTimeout(() => {
  setTimeout(() => { drawn.tags = tags }, Math.min(performance.now() - began, 2000))
}))
"""


class Pacing:
    """Numbers the pictures that go to a browser, which answers with the last one it has drawn."""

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
        """End a picture."""
        self._sent.tags = [self._sent.tags[0] + 1]
