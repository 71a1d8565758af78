"""The client, through a real pseudo-terminal."""

import os
import socket
import threading
import tty

import pytest
import serial

from ectopy.analysis import chain
from ectopy.device import transports
from ectopy.device.framing import END, decode_frame, encode_frame
from ectopy.device.monitoring import monitor
from ectopy.device.replaying import replay_stream
from ectopy.device.replies import Findings, parse_identity
from ectopy.device.settings import read_settings, write_settings
from ectopy.device.targets import connect
from ectopy.device.transports import SerialTransport
from ectopy.errors import EctopyError

FAST = 4_000_000  # a pseudo-terminal has no speed, but retries are timed by it


@pytest.fixture
def terminal(monkeypatch):
    """A port with nothing behind it but the test."""
    monkeypatch.setattr(SerialTransport, "patience_s", 0.3)
    master, slave = os.openpty()
    tty.setraw(slave)
    yield master, os.ttyname(slave)
    os.close(master)
    os.close(slave)


def answer_once(master, reply_to):
    def answer():
        heard = b""
        while heard.count(END) < 2:
            heard += os.read(master, 100)
        os.write(master, reply_to(decode_frame(heard.split(END)[1])))

    threading.Thread(target=answer, daemon=True).start()


def test_every_byte_value_survives_framing():
    message = bytes(range(256)) + b"\xdb\xdc\xdb\xdd\xdb\xc0"
    frame = encode_frame(message)
    assert frame.count(END) == 2
    assert decode_frame(frame[1:-1]) == message
    assert decode_frame(frame[2:-1]) is None


def test_retries_neither_repeat_bytes_nor_lose_beats(board, minute):
    plugged = board(fault_every=5, reset_on_open=True)
    with connect(plugged.port, baud=FAST) as device:
        analysis = replay_stream(device, [minute])
        counters = device.counters()
    expected = chain.analyze_stream([minute])
    assert analysis.beats.tolist() == expected.beats.tolist()
    assert analysis.counters == expected.counters
    assert len(plugged.injected) == 7
    assert counters["console_repeats"] > 0
    assert counters["console_bad_frames"] > 0


def test_a_reboot_in_mid_stream_is_noticed(board, minute):
    plugged = board()
    with connect(plugged.port, baud=FAST) as device:
        plugged.reset_at = plugged.requests + 20
        with pytest.raises(EctopyError, match="restarted"):
            replay_stream(device, [minute])
        device.identify()
        assert replay_stream(device, [minute]).duration_s == 60


def test_a_port_that_disappears_at_a_restart_is_opened_again(board):
    plugged = board(usb=True)
    with connect(plugged.port, baud=FAST) as device:
        write_settings(device, {"age_years": 52})
        device.restart()
        assert read_settings(device).age_years == 52
    assert plugged.injected["unplugged"] == 1


def test_the_monitor_follows_a_port_that_disappears_at_a_reset(board):
    plugged = board(usb=True)
    plugged.reset_at = 10
    updates = list(monitor(plugged.port, duration_s=1, speed=100, baud=FAST))
    assert plugged.injected["unplugged"] == 1
    assert [update.restarted for update in updates].count(True) == 1


def test_a_port_that_never_returns_is_reported(monkeypatch):
    monkeypatch.setattr(SerialTransport, "patience_s", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as server:
        transport = SerialTransport(f"socket://127.0.0.1:{server.getsockname()[1]}")
        server.accept()[0].close()
    with pytest.raises(EctopyError, match=r"lost socket://.*check the cable"):
        transport.read(5)


@pytest.mark.parametrize(
    ("cause", "advice"),
    [
        ("FileNotFoundError(2, 'The system cannot find the file', None, 2)", "no such port"),
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "it is in use"),
    ],
)
def test_the_errors_of_a_windows_port_are_explained(monkeypatch, cause, advice):
    def refuse(*_, **__):
        raise serial.SerialException(f"could not open port 'COM3': {cause}")

    monkeypatch.setattr(transports.serial, "serial_for_url", refuse)
    with pytest.raises(EctopyError, match=f"cannot open COM3: {advice}"):
        SerialTransport("COM3")


def test_a_port_in_use_is_named(board):
    port = board().port
    with connect(port), pytest.raises(EctopyError, match="in use"), connect(port):
        pass


@pytest.mark.parametrize(
    ("sends", "advice"),
    [
        (b"", "it is silent"),
        (b"\xfe\x80\x00\xf8" * 9, "--baud"),
        (b"\x1b[0;32mHello, other firmware\x1b[0m\r\n\x1b]0;x\x07", '"Hello, other firmware"'),
    ],
)
def test_a_port_that_does_not_answer_is_diagnosed(terminal, sends, advice):
    master, port = terminal
    answer_once(master, lambda request: sends)
    with pytest.raises(EctopyError, match=f"no answer from {port}") as caught, connect(port):
        pass
    assert advice in str(caught.value)
    assert str(caught.value).isprintable()


def test_an_echo_is_no_answer(terminal):
    with pytest.raises(EctopyError, match="no answer"), connect("loop://"):
        pass


def test_a_newer_protocol_is_refused(terminal):
    master, port = terminal
    answer_once(master, lambda request: encode_frame(b"\x02\x81" + request[2:] + b"\x01"))
    with pytest.raises(EctopyError, match=r"protocol 2.*update ectopy"), connect(port):
        pass


def test_later_fields_and_records_are_skipped():
    with connect() as device:
        assert parse_identity(device.session.open() + b"later") == device.identity
    findings = Findings()
    beat = (7).to_bytes(8, "little") + b"\x20\x03\x02"
    findings.read_progress(bytes(15) + b"\x63\x02ab" + b"\x01\x0c" + beat + b"x")
    assert findings.beats == [(7, 800, 2)]


def test_opening_does_not_reset_a_board_but_reset_does(monkeypatch):
    """A development board holds the chip in reset while RTS is raised and DTR is not."""
    held_in_reset = []

    class Port(serial.SerialBase):
        def _update_rts_state(self):
            held_in_reset.append(self.rts and not self.dtr)

        _update_dtr_state = _update_rts_state

    port = Port()
    port.is_open = True
    monkeypatch.setattr(transports.serial, "serial_for_url", lambda *_, **__: port)
    transport = SerialTransport("board")
    assert held_in_reset == [False, False]
    transport.reset()
    assert any(held_in_reset)
    assert (port.rts, port.dtr) == (False, False)
