"""One process of the GNU Radio baseline. It runs in GNU Radio's Python, without twrc.

It prints the addresses of its outputs, and reads those of its inputs. After that it answers each
line with the number of symbols that it has sliced, until its standard input closes.
"""

import os
import random
import sys
from typing import Any

from gnuradio import analog, blocks, digital, gr, zeromq

_QPSK = digital.constellation_qpsk().base()
_NOISE_AMPLITUDE = 0.04


def _noise(seed: int) -> Any:
    return analog.noise_source_c(analog.GR_GAUSSIAN, _NOISE_AMPLITUDE, seed)


def _antenna(graph: Any, links: list[tuple[Any, complex]], seed: int, output: Any) -> None:
    adder = blocks.add_cc()
    for port, (transmitter, gain) in enumerate(links):
        graph.connect(transmitter, blocks.multiply_const_cc(gain), (adder, port))
    graph.connect(_noise(seed), (adder, len(links)))
    graph.connect(adder, output)


def _main(role: str) -> None:
    graph, slicer = gr.top_block(), digital.constellation_decoder_cb(_QPSK)
    outputs = [
        zeromq.push_sink(gr.sizeof_gr_complex, 1, "tcp://127.0.0.1:*")
        for _ in range(3 if role == "channel" else 1)
    ]
    print(*(output.last_endpoint() for output in outputs), flush=True)
    inputs = [zeromq.pull_source(gr.sizeof_gr_complex, 1, address) for address in input().split()]
    mapper = digital.chunks_to_symbols_bc(_QPSK.points())
    if role == "channel":
        a, b, relay = inputs
        _antenna(graph, [(relay, 1.0)], 1, outputs[0])
        _antenna(graph, [(relay, 0.4)], 2, outputs[1])
        _antenna(graph, [(a, 1.0), (b, 0.4)], 3, outputs[2])
    elif role == "relay":
        graph.connect(inputs[0], slicer, mapper, outputs[0])
    else:
        labels = blocks.vector_source_b(random.choices(range(4), k=2**16), True)
        graph.connect(labels, mapper, outputs[0])
        graph.connect(inputs[0], slicer, blocks.null_sink(1))
    graph.start()
    for _ in sys.stdin:
        print(slicer.nitems_read(0), flush=True)
    os._exit(0)  # A flowgraph whose peers are gone may never stop.


if __name__ == "__main__":
    _main(sys.argv[1])
