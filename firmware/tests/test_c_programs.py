"""Builds and runs the C tests and the fuzz harnesses, under ASan and UBSan."""

import fcntl
import os
import shutil
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

TESTS = Path(__file__).parent
BUILD = TESTS.parents[1] / ".build" / "sanitized"
FUZZ_RUNS = 2000
FUZZ_SECONDS = int(os.environ.get("ECTOPY_FUZZ_SECONDS", "0"))  # set by `make fuzz`


def programs(prefix):
    return sorted(source.stem for source in TESTS.glob(f"{prefix}_*.c"))


def run(*command, timeout_s=600):
    result = subprocess.run(
        [str(part) for part in command],
        cwd=BUILD,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        timeout=timeout_s,
    )
    if result.returncode != 0:
        pytest.fail(f"{command[0]} exited with {result.returncode}:\n{result.stdout}", False)
    return result.stdout


@pytest.fixture(scope="session")
def build():
    clang = shutil.which("clang-22") or shutil.which("clang")
    if not clang or not shutil.which("cmake"):
        pytest.skip("needs clang and cmake, which `make test` installs")
    BUILD.mkdir(parents=True, exist_ok=True)

    def build_program(name):
        # The workers of pytest-xdist share one tree, so that the components are compiled once.
        with (BUILD / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            run("cmake", "-S", TESTS, "-B", BUILD, f"-DCMAKE_C_COMPILER={clang}")
            run("cmake", "--build", BUILD, "--target", name)
        return BUILD / name

    return build_program


@pytest.mark.parametrize("name", [*programs("test"), "test_port_esp32", "test_port_esp32c3"])
def test_program(build, name):
    run(build(name))


@pytest.mark.parametrize("name", programs("fuzz"))
def test_fuzzer(build, name):
    options = ["-seed=1", f"-runs={FUZZ_RUNS}"]
    if FUZZ_SECONDS:
        corpus = BUILD / "corpus" / name
        corpus.mkdir(parents=True, exist_ok=True)
        options = [f"-max_total_time={FUZZ_SECONDS}", corpus]
    if (dictionary := TESTS / f"{name}.dict").exists():
        options.append(f"-dict={dictionary}")
    log = run(build(name), "-timeout=60", *options, timeout_s=FUZZ_SECONDS + 600)
    summary = log.splitlines()[-1]
    assert summary.startswith("Done ")
    print(f"{name}: {summary}")
