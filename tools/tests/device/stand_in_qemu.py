"""Takes the options of Espressif's QEMU, and serves the host firmware as the chip's console.

It leaves its options, and the drives that it was given, in the folder that STAND_IN_NOTES names.
"""

import os
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

options = sys.argv[1:]
if options == ["-machine", "help"]:
    print("Supported machines are:\nesp32c3   Espressif ESP32-C3 machine\nnone   empty machine")
    sys.exit()

notes = Path(os.environ["STAND_IN_NOTES"])
(notes / "options").write_text(" ".join(options))
for flag, value in zip(options[::2], options[1::2], strict=True):
    if flag == "-drive":
        drive = dict(part.split("=") for part in value.split(","))
        shutil.copy(drive["file"], notes / drive.get("id", drive["if"]))
    elif flag == "-serial":
        _, address, port = value.split(",")[0].split(":")

command = [os.environ["STAND_IN_FIRMWARE"], "."]
firmware = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
server = socket.create_server((address, int(port)))
connection = None


def transmit():
    while data := firmware.stdout.read(4096):
        with suppress(OSError):
            connection.sendall(data)


threading.Thread(target=transmit, daemon=True).start()
while True:
    connection, _ = server.accept()
    with connection, suppress(OSError):
        while data := connection.recv(4096):
            firmware.stdin.write(data)
