import io

from ectopy.device.replies import decode_text
from ectopy.display.terminal import printable


def test_what_a_terminal_would_act_on_is_spelt_out():
    assert printable("a\x1b[2J\r\n\u202eb") == r"a\x1b[2J\r\n\u202eb"
    assert decode_text(b"a\x1b[2J\xff") == "a\\x1b[2J\ufffd"


def test_only_printing_depends_on_the_encoding_of_standard_output(monkeypatch):
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert printable("café") == r"caf\xe9"
    assert decode_text("café".encode()) == "café"
