"""GNU Radio's cc_encoder and cc_decoder. This runs in GNU Radio's Python, without twrc.

encode BITS        frames of BITS bits to codewords: standard input to output, a bit a byte
decode BITS        the reverse, from soft bits between 0 and 255
time BITS SECONDS  decode the input over and over, and print the bits per CPU second
"""

import sys
import time

from gnuradio import blocks, fec, gr

# 133 and 171 in octal, with their bits in reverse order.
_CODE = 7, 2, [0o155, 0o117]


def _main(action: str, frame_bits: str, seconds: str = "0") -> None:
    bits, graph = int(frame_bits), gr.top_block()
    if action == "encode":
        block = fec.encoder(fec.cc_encoder.make(bits, *_CODE, 0, fec.CC_TERMINATED), 1, 1)
    else:
        block = fec.decoder(fec.cc_decoder.make(bits, *_CODE, 0, -1, fec.CC_TERMINATED), 1, 1)
    source = blocks.vector_source_b(list(sys.stdin.buffer.read()), action == "time")
    sink = blocks.null_sink(1) if action == "time" else blocks.vector_sink_b()
    graph.connect(source, block, sink)
    if action != "time":
        graph.run()
        sys.stdout.buffer.write(bytes(sink.data()))
        return
    start = time.process_time()
    graph.start()
    while time.process_time() - start < float(seconds) or not block.nitems_written(0):
        time.sleep(0.01)
    print(block.nitems_written(0) / (time.process_time() - start))
    graph.stop()
    graph.wait()


if __name__ == "__main__":
    _main(*sys.argv[1:])
