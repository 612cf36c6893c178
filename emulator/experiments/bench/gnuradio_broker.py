"""A broker flowgraph that joins two radios by cables. It runs in GNU Radio's Python, without twrc.

Its arguments are the addresses at which A and B send, and then those at which they hear. It has no
Throttle and no gain, so it is as fast as such a broker can be. It ends with its standard input.
"""

import os
import sys

from gnuradio import gr, zeromq

_TIMEOUT_MS = 100


def _main(tx_a: str, tx_b: str, rx_a: str, rx_b: str) -> None:
    graph, size = gr.top_block(), gr.sizeof_gr_complex
    for tx, rx in ((tx_a, rx_b), (tx_b, rx_a)):
        source = zeromq.req_source(size, 1, tx, _TIMEOUT_MS)
        graph.connect(source, zeromq.rep_sink(size, 1, rx, _TIMEOUT_MS))
    graph.start()
    sys.stdin.read()
    os._exit(0)  # A flowgraph whose peers are gone may never stop.


if __name__ == "__main__":
    _main(*sys.argv[1:])
