"""Settings across restarts. On a board only the age is touched, and it is put back."""

import zlib

import pytest

from ectopy.analysis import chain
from ectopy.device.replaying import replay_stream
from ectopy.device.session import Command
from ectopy.device.settings import Settings, read_settings, write_settings
from ectopy.errors import EctopyError
from ectopy.sensor.bmd101 import BYTES_PER_SECOND

PUBLIC = {
    "sensor_address": "00:C0:DB:0D:0A:FF",
    "sensor_name": "BMD101 \N{GREEK SMALL LETTER ALPHA}",
    "mains_hz": 60,
    "age_years": 47,
    "sex": "female",
    "wifi_ssid": "x" * 32,
    "server_url": "https://ecg.example.org",
    "upload": True,
    "allow_plain_http": False,
}
SECRET = {"sensor_pin": "86420", "wifi_password": "correct horse", "server_token": "t0ken" * 20}


def test_a_setting_survives_a_restart(device):
    age = read_settings(device).age_years
    other = 61 if age == 60 else 60
    try:
        write_settings(device, {"age_years": other})
        device.restart()
        settings = read_settings(device)
        assert (settings.origin, settings.age_years) == ("stored", other)
    finally:
        write_settings(device, {"age_years": age})


def test_all_settings_survive_a_power_cut_and_no_secret_is_sent(target, open_device, state_dir):
    with open_device(target, state_dir) as device:
        assert read_settings(device).origin == "default"
        write_settings(device, PUBLIC | SECRET)
        device.session.transport.reset()
        device.identify()
        assert read_settings(device) == Settings("stored", **PUBLIC, **dict.fromkeys(SECRET, True))

        readers = (Command.IDENTIFY, Command.READ_SETTINGS, Command.COUNTERS, Command.STATUS)
        sent = b"".join(device.session.request(command) for command in readers)
    for secret in SECRET.values():
        assert secret.encode() in (state_dir / "settings.bin").read_bytes()
        assert secret.encode() not in sent


def test_the_mains_setting_reaches_the_filter(
    target, open_device, state_dir, chain_model, demo_stream
):
    stream = demo_stream[: 5 * BYTES_PER_SECOND]

    def trace_of(analyze, *arguments, **options):
        pieces = []
        analyze(*arguments, on_trace=lambda piece: pieces.extend(piece.tolist()), **options)
        return pieces

    with open_device(target, state_dir) as device:
        write_settings(device, {"mains_hz": 60})
        trace = trace_of(replay_stream, device, [stream])
    assert trace == trace_of(chain.analyze_stream, [stream], chain_model, mains_hz=60)
    assert trace != trace_of(chain.analyze_stream, [stream], chain_model, mains_hz=50)


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[:20] + bytes([b[20] ^ 4]) + b[21:], lambda b: b[:-9], lambda b: b * 40],
    ids=["flipped", "cut", "too long"],
)
def test_corrupt_settings_are_found_and_can_be_replaced(target, open_device, state_dir, damage):
    stored = state_dir / "settings.bin"
    with open_device(target, state_dir) as device:
        write_settings(device, PUBLIC)
        stored.write_bytes(damage(stored.read_bytes()))
        device.restart()
        settings = read_settings(device)
        assert (settings.origin, settings.mains_hz, settings.upload) == ("corrupt", 50, False)

        write_settings(device, {"mains_hz": 60})
        device.restart()
        settings = read_settings(device)
        assert (settings.origin, settings.mains_hz, settings.age_years) == ("stored", 60, 0)


def test_newer_settings_are_kept_until_they_are_given_up(target, open_device, state_dir):
    body = bytes([2, 200, 1, 7])
    newer = body + zlib.crc32(body).to_bytes(4, "little")
    (state_dir / "settings.bin").write_bytes(newer)
    with open_device(target, state_dir) as device:
        assert read_settings(device).origin == "newer"
        with pytest.raises(EctopyError, match="--defaults"):
            write_settings(device, {"age_years": 30})
        assert (state_dir / "settings.bin").read_bytes() == newer
        assert write_settings(device, {"age_years": 30}, from_defaults=True).origin == "stored"
