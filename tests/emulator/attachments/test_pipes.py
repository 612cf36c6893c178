"""Named pipes and standard streams whose other end is late, slow or gone."""

import contextlib
import os
import random
import select

import pytest
from carrying import carry, drive_services, once_at
from terminals import TWRC

import twrc
from twrc.emulator.attachments.descriptors import ready_events
from twrc.emulator.attachments.services import Services

DATA = random.Random(0).randbytes(150_000)
GIVE_UP_S = 0.5


@pytest.fixture
def pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    return tmp_path / "pipe"


def source(pipe, size):
    pipe.with_name("in").write_bytes(DATA[:size])
    return pipe.with_name("in")


class Reader:
    """Opens a pipe in one slot, and reads from another on, until the end or its limit."""

    def __init__(self, pipe, opens, reads, limit=2**20):
        self._pipe, self._opens, self._reads, self._limit = pipe, opens, reads, limit
        self._file, self.data, self.saw_end, self._left = None, b"", False, False

    def __call__(self, slot):
        if slot >= self._opens and self._file is None:
            self._file = os.open(self._pipe, os.O_RDONLY | os.O_NONBLOCK)
        if slot >= self._reads and not self._left and select.select([self._file], [], [], 0)[0]:
            self.data += (chunk := os.read(self._file, self._limit - len(self.data)))
            self.saw_end = not chunk
            if self.saw_end or len(self.data) == self._limit:
                self._left = True
                os.close(self._file)
        return self.saw_end


@pytest.mark.parametrize("size", [0, 3000, len(DATA)])
@pytest.mark.parametrize("opens", [0, 9000])
@pytest.mark.slow
def test_a_reader_later_than_give_up_gets_everything_and_the_end(pipe, size, opens):
    reader = Reader(pipe, opens, reads=9000)
    with (
        Services(send=str(source(pipe, size)), give_up=GIVE_UP_S) as a,
        Services(receive=str(pipe), give_up=GIVE_UP_S, udp="0") as b,
    ):
        result = drive_services(a, b, reader)
        b.check_finished()
        reader(10**6)
        assert (reader.data, reader.saw_end) == (DATA[:size], True)
    assert result["slots"] > 8000 or (size, opens) == (0, 0)


@pytest.mark.parametrize("opens", [0, 10**6])
def test_bytes_that_nobody_has_read_are_no_success(pipe, opens, caplog):
    with pytest.raises(twrc.TwrcError, match="cut short"):
        carry(source(pipe, 3000), pipe, Reader(pipe, opens, reads=10**6), slots=2000)
    assert ("waiting for a program to read" in caplog.text) == bool(opens)


@pytest.mark.parametrize("size", [3000, len(DATA)])
def test_a_reader_that_leaves_early_fails_the_transfer(pipe, size):
    with pytest.raises(twrc.TwrcError, match="its reader left before the end"):
        carry(source(pipe, size), pipe, Reader(pipe, 0, reads=1000, limit=2999))


def test_a_pipe_that_becomes_a_file_is_not_written(pipe):
    def swap():
        pipe.unlink()
        pipe.write_text("precious")

    with pytest.raises(twrc.TwrcError, match="no longer a named pipe"):
        carry(source(pipe, 3000), pipe, once_at(500, swap))
    assert pipe.read_text() == "precious"


def test_a_writer_later_than_give_up_is_waited_for(pipe):
    write = once_at(3000, lambda: pipe.write_bytes(DATA[:3000]))
    carry(pipe, pipe.with_name("out"), write, give_up=GIVE_UP_S)
    assert pipe.with_name("out").read_bytes() == DATA[:3000]


@pytest.fixture
def macos_poll(monkeypatch):
    """On macOS, poll reports a named pipe's data and room, but never that its other end left."""
    real_poll = select.poll

    class Poll:
        def __init__(self):
            self._real = real_poll()
            self.register = self._real.register

        def poll(self, timeout):
            kept = select.POLLIN | select.POLLOUT
            return [(fd, events & kept) for fd, events in self._real.poll(timeout) if events & kept]

    monkeypatch.setattr(select, "poll", Poll)


def test_the_end_of_a_named_pipe_is_seen_where_poll_misses_it(pipe, macos_poll):
    write = once_at(100, lambda: pipe.write_bytes(DATA[:3000]))
    carry(pipe, pipe.with_name("out"), write, slots=3000)
    assert pipe.with_name("out").read_bytes() == DATA[:3000]


@pytest.mark.parametrize("size", [3000, len(DATA)])
def test_a_reader_that_left_is_noticed_where_poll_misses_it(pipe, size, macos_poll):
    with pytest.raises(twrc.TwrcError, match="its reader left before the end"):
        carry(source(pipe, size), pipe, Reader(pipe, 0, reads=1000, limit=2999), slots=9000)


def test_a_reader_that_leaves_a_deleted_pipe_is_noticed(pipe):
    reader, delete = Reader(pipe, 0, reads=1000, limit=2999), once_at(500, pipe.unlink)
    with pytest.raises(twrc.TwrcError, match="its reader left before the end"):
        carry(source(pipe, 3000), pipe, lambda slot: reader(slot) or delete(slot), slots=3000)


def test_a_terminal_is_watched_where_poll_refuses_it(monkeypatch):
    class Refusing:
        def register(self, *_):
            pass

        def poll(self, _):
            return [(0, select.POLLNVAL)]

    monkeypatch.setattr(select, "poll", Refusing)
    with contextlib.ExitStack() as stack:
        keyboard, terminal = (stack.enter_context(os.fdopen(fd, "wb", 0)) for fd in os.openpty())
        assert not ready_events(terminal.fileno(), select.POLLIN)
        keyboard.write(b"hello\n")
        select.select([terminal], [], [])
        assert ready_events(terminal.fileno(), select.POLLIN)


def test_ctrl_c_ends_the_wait_for_a_reader(warm_terminals, pipe):
    run = warm_terminals.start("run", "--send-a", source(pipe, 3000), "--receive-b", pipe)
    run.expect("waiting for a program to read")
    assert run.stop() == 1


@pytest.mark.parametrize(
    ("ending", "status", "cause"),
    [
        ("in --receive-b - >&-", 2, "standard output: it is closed"),
        ("- --receive-b out <&-", 2, "standard input: it is closed"),
        ("in --receive-b - >/dev/full", 1, "No space left on device"),
    ],
)
def test_a_closed_or_full_standard_stream_is_named(terminals, pipe, ending, status, cause):
    source(pipe, 3000)
    run = terminals.start(f'"$0" run --speed max --send-a {ending}', TWRC, program=("sh", "-c"))
    assert run.wait() == status
    assert cause in run.stderr
