"""Talks to the firmware: on this computer, under QEMU, or on a board. See `targets.connect`."""

DEFAULT_BAUD = 115_200
