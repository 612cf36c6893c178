"""What every row of the tables of ports and of file formats must do."""

import contextlib
import os

import numpy as np
import pytest
import zmq
from open_air import white
from terminals import wait_until
from zmq.backend import zmq_poll
from zmq_radios import addresses, air_file

from twrc.channel.air.description import describe_air
from twrc.emulator.air.ports.file_formats import FILE_FORMATS
from twrc.emulator.air.ports.sideband import LATENCY
from twrc.emulator.air.ports.table import PORTS, read_uri
from twrc.emulator.air.ports.uris import PortContext


def zeromq(folder, stack, antennas):
    yield ",".join(addresses(folder, "a", "rx", antennas))


def standard(folder, stack, antennas):
    """Join standard output to standard input."""
    for number, end in enumerate(os.pipe()):
        saved = os.dup(number)
        stack.callback(os.close, saved)
        stack.callback(os.dup2, saved, number)
        os.dup2(end, number)
        os.close(end)
    yield "-"


def files(folder, stack, antennas):
    for name, file_format in FILE_FORMATS.items():
        if name.startswith("wav") and antennas > 1:
            continue
        yield f"{name}:{folder}/prefix-{name}"
        if name != "sigmf":  # As an ending, it names an archive.
            yield f"{folder}/ending-{name}.{name}"
        if file_format.is_bare:
            os.mkfifo(pipe := folder / f"pipe.{name}")
            yield str(pipe)


# A new port needs places here, at which what its sink writes can be read by its source.
PLACES = {"ZeroMqPort": zeromq, "StandardPort": standard, "FilePort": files}


def ready(stream):
    stream.tend()
    return dict(zmq_poll(stream.watched, 1)) if stream.watched else {}


def round_trip(place, context, samples):
    """Write two blocks, and return what a source reads, as the air's loop would drive them."""
    blocks, heard = [np.ascontiguousarray(part) for part in np.split(samples, [70], axis=1)], []

    def write():
        sink.listen(ready(sink))
        if sink.asking and blocks:
            sink.write(blocks.pop(0))
        return not blocks

    def read():
        if sink.live:
            write()
        source.ask(1000)
        if (block := source.read(ready(source))) is not None:
            heard.append(block)
        return sum(block.shape[1] for block in heard) >= samples.shape[1]

    with contextlib.ExitStack() as stack:
        stack.callback((sink := place.port.open_sink(place, context)).close)
        if not sink.live:
            wait_until(write, "the sink")
            stack.close()
        stack.callback((source := place.port.open_source(place, context)).close)
        wait_until(read, "the source")
    assert not sink.fault and not source.fault and source.live == sink.live
    assert all(block.dtype == np.complex64 for block in heard)
    return np.hstack(heard)


@pytest.mark.parametrize("antennas", [1, 3])
@pytest.mark.parametrize("port", PORTS, ids=lambda port: type(port).__name__)
def test_a_source_reads_what_the_sink_of_its_place_wrote(port, antennas, tmp_path, caplog):
    air = describe_air(air_file(tmp_path, {"a": {"antennas": antennas}}, []), {})
    samples = white(antennas, 400) / 8
    with contextlib.ExitStack() as stack:
        context = PortContext(air, stack.enter_context(zmq.Context()), overwrite=False)
        for text in PLACES[type(port).__name__](tmp_path, stack, antennas):
            place = read_uri("--rx", text, "a", antennas, insecure=False)
            assert place.port is port
            number = place.format.sample_format.number
            step = 0 if number.kind == "f" else 2 / 256**number.itemsize
            heard = round_trip(place, context, samples)[:, :400]
            if place.format.sample_format.is_complex:
                error = (heard - samples).view(np.float32)
            else:
                error = heard[:, LATENCY:].real - samples[:, :-LATENCY].real
            assert abs(error).max() <= step / 2, text
    assert not caplog.text
