"""Talks to the firmware: on this computer, under QEMU, or on a board."""
