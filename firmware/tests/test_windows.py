"""The C on Windows and macOS, as far as a Debian machine can tell.

MinGW builds it and Wine runs it. MSVC and Apple's clang are stood in for by clang, which compiles
for their targets with the GNU extensions that MSVC lacks made errors.
"""

import os
import re
import shutil
import socket
import subprocess
import sysconfig
import threading
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest

from ectopy.analysis.chain import analyze_stream
from ectopy.device.client import Device
from ectopy.device.replaying import replay_stream
from ectopy.device.settings import read_settings, write_settings
from ectopy.device.transports import ProcessTransport
from ectopy.model import Model
from ectopy.readers import demo_recording

TESTS = Path(__file__).parent
FIRMWARE = TESTS.parent
MINGW = "x86_64-w64-mingw32-gcc"
WINE, WINE_SERVER = Path("/usr/lib/wine/wine64"), Path("/usr/lib/wine/wineserver64")
CLANG = shutil.which("clang-22") or shutil.which("clang")

COMPONENTS = sorted([*FIRMWARE.glob("components/*/src/*.c"), *FIRMWARE.glob("*/*/generated/*.c")])
MODULES = sorted(FIRMWARE.glob("ports/python/*.c"))
INCLUDES = [f"-I{folder}" for folder in FIRMWARE.glob("components/*/*/")]
PORT = ["-DPORT_HASH=0", '-DPORT_VERSION=""']
NO_GNU = ["-std=c11", "-Werror", "-Wall", "-Wgnu", "-Wvla", "-Wpointer-arith", "-Wc23-extensions"]

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not (shutil.which(MINGW) and WINE.exists() and CLANG and shutil.which("cmake")),
        reason="needs MinGW, Wine, clang and cmake, which `make test` installs",
    ),
]


def run(*command, **options):
    result = subprocess.run(
        list(map(str, command)), capture_output=True, encoding="utf-8", timeout=600, **options
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("windows build")
    options = f"SYSTEM_NAME=Windows C_COMPILER={MINGW} C_FLAGS=-O1".split()
    options = [f"-DCMAKE_{each}" for each in options] + ["-DECT_WERROR=ON", "-DECT_VERSION=0"]
    run("cmake", "-G", "Ninja", "-S", TESTS / "windows", "-B", folder, *options)
    run("cmake", "--build", folder, "--parallel", 1)
    return folder


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    """The environment for a Wine of our own, whose server stays up between programs."""
    prefix = tmp_path_factory.mktemp("wine")
    environment = os.environ | {
        "WINEPREFIX": str(prefix),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe,winedbg.exe=",
        "LC_ALL": "C.UTF-8",
    }
    # Its daemons would hold a pipe open for as long as they live.
    quiet = {"env": environment, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    subprocess.run([WINE_SERVER, "--persistent=120"], check=True, **quiet)
    subprocess.run([WINE, "wineboot", "--init"], check=True, timeout=600, **quiet)
    yield environment
    subprocess.run([WINE_SERVER, "--kill"], check=False, **quiet)
    subprocess.run([WINE_SERVER, "--wait"], check=False, **quiet)
    shutil.rmtree(prefix)


def start(wine, *command):
    return closing(ProcessTransport("wine", [str(WINE), *map(str, command)], environment=wine))


def test_c_tests_pass_under_wine(build, wine):
    for source in sorted(TESTS.glob("test_*.c")):
        run(WINE, build / f"{source.stem}.exe", env=wine, cwd=build)


def test_windows_gives_the_same_beats_as_linux(build, wine, tmp_path):
    folder = tmp_path / "Program Files" / "Zoë 心电"
    folder.mkdir(parents=True)
    table = shutil.copy(Model.load().table_path, folder)
    chunks = list(demo_recording().sensor_chunks())
    with start(wine, build / "ectopy-host.exe", folder, table) as transport:
        on_windows = replay_stream(Device(transport), chunks, mains_hz=60)
    on_linux = analyze_stream(chunks, mains_hz=60)
    assert on_linux.count("V") > 50
    np.testing.assert_array_equal(on_windows.beats, on_linux.beats)
    np.testing.assert_array_equal(on_windows.states, on_linux.states)


def test_settings_last_in_a_folder_outside_the_code_page(build, wine, tmp_path):
    folder = tmp_path / "Zoë 心电"
    folder.mkdir()
    for mains_hz in (50, 60):  # the second replaces a file
        with start(wine, build / "ectopy-host.exe", folder) as transport:
            write_settings(Device(transport), {"mains_hz": mains_hz})
    with start(wine, build / "ectopy-host.exe", folder) as transport:
        assert read_settings(Device(transport)).mains_hz == 60
    assert [path.name for path in folder.iterdir()] == ["settings.bin"]


def test_the_uplink_posts_through_an_inherited_socket(build, wine, tmp_path):
    flash = tmp_path / "flash"
    flash.write_bytes(bytes(1 << 20))
    wine = wine | {
        "ECTOPY_UPLINK_FLASH": str(flash),
        "ECTOPY_UPLINK_URL": "https://localhost",
        "ECTOPY_UPLINK_TOKEN": "a-token",
    }
    posts, posted = [], threading.Event()

    def relay(listener):
        """Answers that there is no network, so no request is ever made."""
        with suppress(OSError), listener.accept()[0] as link, link.makefile("rb") as stream:
            while header := stream.read(44):
                *_, url, token, body, _ = np.frombuffer(header, "<u4").tolist()
                if request := stream.read(url + token + body):
                    posts.append(request)
                    posted.set()
                link.sendall(bytes(4))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, args=[listener], daemon=True).start()
        command = f'"Z:{build / "ectopy-host.exe"}" "{tmp_path}"'
        port = listener.getsockname()[1]
        with start(wine, build / "relay_launcher.exe", port, command) as transport:
            replay_stream(Device(transport), [b"".join(demo_recording().sensor_chunks())[:200_000]])
            assert posted.wait(60)
    assert re.match(rb"https://localhost\S*a-token.{100}", posts[0], re.DOTALL)
    assert any(flash.read_bytes())


@pytest.fixture(scope="module")
def python_headers(tmp_path_factory):
    """This Python's headers, configured with Windows' sizes of the types."""
    folder = tmp_path_factory.mktemp("python") / "include"
    shutil.copytree(sysconfig.get_path("include"), folder)
    sizes = {"SHORT": 2, "INT": 4, "LONG": 4, "LONG_LONG": 8, "VOID_P": 8, "SIZE_T": 8}
    lines = [f"#define SIZEOF_{name} {size}" for name, size in (sizes | {"WCHAR_T": 2}).items()]
    lines += [f"#define {name} 1" for name in ("NT_THREADS", "HAVE_SSIZE_T", "HAVE_WCHAR_H")]
    lines += ["#define MS_WINDOWS 1", "#define HAVE_ERRNO_H 1", "#include <limits.h>"]
    lines += ["#include <sys/stat.h>", "#include <time.h>\n"]
    (folder / "pyconfig.h").write_text("\n".join(lines))
    return ["-isystem", folder]


def test_mingw_compiles_the_extension_modules(python_headers, tmp_path):
    warnings = "-std=c99", "-Wall", "-Wextra", "-Wshadow", "-Werror"
    run(MINGW, "-c", *warnings, *python_headers, *INCLUDES, *MODULES, cwd=tmp_path)


def test_ports_use_no_gnu_extension(python_headers):
    code = [*MODULES, *FIRMWARE.glob("ports/host/*.c")]
    options = "--target=x86_64-w64-mingw32", "-fsyntax-only", *NO_GNU, *PORT
    run(CLANG, *options, *python_headers, *INCLUDES, *code)


@pytest.mark.parametrize("target", ["x86_64-pc-windows-msvc", "arm64-apple-macos11"])
def test_components_compile_for(target, tmp_path):
    # Their only library header is string.h, which the emulated targets bring along.
    options = [f"--target={target}", "-ffreestanding", f"-I{FIRMWARE / 'ports/qemu/include'}"]
    if "msvc" in target:
        (tmp_path / "intrin.h").write_text(
            "unsigned char _BitScanReverse(unsigned long *, unsigned long);\n"
            "unsigned char _BitScanForward(unsigned long *, unsigned long);\n"
            "long _InterlockedIncrement(volatile long *);\n"
        )
        options += [f"-I{tmp_path}", "-include", FIRMWARE / "ports/msvc_builtins.h"]
    run(CLANG, "-fsyntax-only", "-pedantic", *NO_GNU, *options, *INCLUDES, *COMPONENTS)


def test_msvc_is_left_no_builtin_that_it_lacks(tmp_path):
    code = [*COMPONENTS, *MODULES, *FIRMWARE.glob("ports/host/*.c")]
    # With the system's headers empty, all that the preprocessor prints is ours.
    for source in [*code, *FIRMWARE.glob("**/*.h")]:
        for name in re.findall(r"#include <(.+?)>", source.read_text(encoding="utf-8")):
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).touch()
    options = "-E", "-P", "-undef", "-nostdinc", "-D_MSC_VER=1930", "-D_WIN32", f"-I{tmp_path}"
    options += "-DMEMORY_ALLOCATION_ALIGNMENT=16", "-include", FIRMWARE / "ports/msvc_builtins.h"
    text = run(CLANG, *options, *INCLUDES, *code)
    assert set(re.findall(r"\b(?:__|ECT_MSVC_)\w+", text)) <= {"__declspec", "__func__"}
