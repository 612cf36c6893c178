"""Print the samples per CPU second of GNU Radio's selective_fading_model.

This runs in GNU Radio's Python, without twrc. Its argument is a JSON list of the Doppler shift over
the sample rate, the paths' delays in samples, their amplitudes, and the seconds to run for.
"""

import json
import sys
import time

from gnuradio import blocks, channels, gr

_SINUSOIDS = 8
_TAPS_AROUND_PATHS = 16


def _main(doppler: float, delays: list[float], amplitudes: list[float], seconds: float) -> None:
    taps = int(max(delays)) + _TAPS_AROUND_PATHS
    late = [delay + _TAPS_AROUND_PATHS / 2 for delay in delays]
    model = channels.selective_fading_model(
        _SINUSOIDS, doppler, False, 0, 1, late, amplitudes, taps
    )
    graph, size = gr.top_block(), gr.sizeof_gr_complex
    graph.connect(blocks.vector_source_c([1 + 1j] * 1024, True), model, blocks.null_sink(size))
    start = time.process_time()
    graph.start()
    while time.process_time() - start < seconds or not model.nitems_written(0):
        time.sleep(0.01)
    print(model.nitems_written(0) / (time.process_time() - start))
    graph.stop()
    graph.wait()


if __name__ == "__main__":
    _main(*json.loads(sys.argv[1]))
