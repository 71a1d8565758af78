"""The options and fixtures of the hardware-in-the-loop suite. See docs/hil.md."""

from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import pytest

from ectopy import databases
from ectopy.analysis import chain
from ectopy.device import DEFAULT_BAUD
from ectopy.device.baremetal import EMULATED_TARGETS, require_tools
from ectopy.device.replies import Fault
from ectopy.device.sources import source_hash
from ectopy.device.targets import HOST, SIMULATED_TARGETS, connect
from ectopy.errors import EctopyError
from ectopy.model import Model
from ectopy.readers import demo_recording, signal_recording

DEMO = "demo"
RECORDS = [DEMO, "mitdb/105", "mitdb/233"]  # the noisiest of DS2, and the one with the most PVCs


def pytest_addoption(parser):
    add = parser.getgroup("hardware in the loop").addoption
    add("--target", action="append", help="host, qemu-*, a serial port or URL; may be repeated")
    add("--baud", type=int, default=DEFAULT_BAUD, help="the speed of a board's console")
    add("--model", type=Path, metavar="DIR", help="the model that the target should hold")
    add("--build", type=Path, metavar="BUILD_DIR", help="the build that a board should be running")
    add("--flash", type=Path, metavar="BUILD_DIR", help="flash this build to each board first")
    add("--record", action="append", help=f"what to replay, instead of {', '.join(RECORDS)}")
    add("--days", type=float, default=0.02, help="how long the host's long run lasts")


def targets(config):
    return list(dict.fromkeys(config.getoption("--target") or [HOST]))


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    boards = set(targets(config)) - set(SIMULATED_TARGETS)
    if not boards and (config.getoption("--flash") or config.getoption("--build")):
        raise pytest.UsageError("--flash and --build are for a board; give its port with --target")
    if boards and config.getoption("numprocesses", None):
        raise pytest.UsageError("a board serves one test at a time; leave out --numprocesses")
    if config.getoption("--target") and not config.option.xmlpath:
        config.option.xmlpath = str(config.rootpath / ".build" / "junit" / "hil.xml")


def pytest_generate_tests(metafunc):
    if "target" in metafunc.fixturenames:
        chosen = targets(metafunc.config)
        if "state_dir" in metafunc.fixturenames:
            chosen = [each for each in chosen if each in SIMULATED_TARGETS]
        metafunc.parametrize("target", chosen)
    if "record" in metafunc.fixturenames:
        metafunc.parametrize("record", metafunc.config.getoption("--record") or RECORDS)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path != Path(__file__).with_name("test_hashes.py"))


@pytest.fixture(scope="session")
def model(pytestconfig):
    return Model.load(pytestconfig.getoption("--model"))


@pytest.fixture(scope="session")
def chain_model(model):
    if model.feature_layout != chain.FEATURE_LAYOUT:
        pytest.skip("the model does not take the signal chain's features")
    return model


@pytest.fixture(scope="session")
def firmware_hash(pytestconfig):
    """Readies a target, once, and gives the hash that it should report: None if unknown."""

    @cache
    def prepare(target):
        if target in EMULATED_TARGETS:
            require_tools(target)
            return source_hash("qemu")
        if target == HOST:
            return source_hash("host")
        from ectopy.device.flash import flash_build, read_build

        if folder := pytestconfig.getoption("--flash"):
            return flash_build(folder, target).elf_sha256.hex()
        folder = pytestconfig.getoption("--build")
        return folder and read_build(folder).elf_sha256.hex()

    def prepare_or_stop(target):
        try:
            return prepare(target)
        except EctopyError as error:
            pytest.exit(f"{target}: {error}", returncode=pytest.ExitCode.TESTS_FAILED)

    return prepare_or_stop


@pytest.fixture(scope="session")
def open_device(pytestconfig, model, firmware_hash):
    """Connects, and checks the hashes, so that no test passes on the wrong image."""
    unreachable = {}

    @contextmanager
    def open_checked(target, state_dir=None):
        expected = firmware_hash(target)
        if target in unreachable:
            pytest.fail(unreachable[target], pytrace=False)
        # The host's built-in model is under test too, unless another is asked for.
        loaded = pytestconfig.getoption("--model") and model
        baud = pytestconfig.getoption("--baud")
        with ExitStack() as stack:
            try:
                device = stack.enter_context(
                    connect(target, model=loaded, baud=baud, state_dir=state_dir)
                )
            except EctopyError as error:
                unreachable[target] = str(error)
                raise
            identity = device.identity
            assert identity.fault != Fault.MODEL, identity.fault_text
            assert identity.model_hash == model.hash, "the target holds another model"
            assert expected in (None, identity.firmware_hash), "the target runs another build"
            yield device

    return open_checked


@pytest.fixture
def device(target, open_device):
    with open_device(target) as opened:
        yield opened


@pytest.fixture
def sensorless(device, chain_model):
    """A device whose sensor, and whose clock, the test plays."""
    if device.identity.has_sensor:
        pytest.skip("needs firmware whose sensor source is the console")
    return device


@pytest.fixture
def state_dir(tmp_path):
    """Where a simulated target keeps its settings. A test that asks for it leaves boards out."""
    return tmp_path


@cache
def sensor_bytes(record):
    if record == DEMO:
        recording = demo_recording()
    else:
        lead = databases.read_lead(record)
        recording = signal_recording(lead.millivolts, lead.rate_hz)
    return b"".join(recording.sensor_chunks())


@pytest.fixture
def stream(request, record):
    """A whole record, as BMD101 bytes."""
    if record != DEMO:
        request.getfixturevalue("data_dir")
    return sensor_bytes(record)


@pytest.fixture(scope="session")
def demo_stream():
    return sensor_bytes(DEMO)
