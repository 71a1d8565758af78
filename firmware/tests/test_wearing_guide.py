"""docs/guides/wear-the-device.md, with the host firmware in the board's place."""

import pytest

BOARD = "--target /dev/ttyUSB0"


def shown_lines(block):
    return [line for line in block.splitlines() if line != "..."]


@pytest.mark.slow
def test_the_guide_goes_from_the_settings_to_an_analysed_recording(guide):
    page = guide("wear-the-device")
    _, settings, summary = page.blocks("")
    configure, screen, monitor, analyze = page.commands()

    stored = page.run(configure.replace(BOARD, "--target host")).splitlines()
    assert set(shown_lines(settings)) <= set(stored)
    page.run(screen)
    assert (page.folder / "oled.png").stat().st_size > 0
    assert "PVC" in page.run(monitor.replace(BOARD, "--target host --speed 100"))
    analysed = page.run(analyze)
    for line in shown_lines(summary):
        assert line.split()[0] in analysed
