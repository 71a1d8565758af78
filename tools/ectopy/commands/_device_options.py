"""Options of the commands that talk to firmware."""

from typing import Annotated

import typer

TargetOption = Annotated[
    str,
    typer.Option(
        "--target",
        metavar="TARGET",
        help="host, qemu-riscv32, qemu-xtensa, a serial port, or a pyserial URL.",
    ),
]
BaudOption = Annotated[
    int, typer.Option("--baud", metavar="RATE", min=1, help="The speed of a board's console.")
]
