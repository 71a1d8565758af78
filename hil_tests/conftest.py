"""The options and fixtures of the hardware-in-the-loop suite. See docs/hil.md."""

from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from ectopy.analysis import SENSOR_HZ, chain
from ectopy.device import DEFAULT_BAUD, espressif_qemu
from ectopy.device.baremetal import EMULATED_TARGETS, require_tools
from ectopy.device.flash import flash_build, read_build
from ectopy.device.inputs import DEMO, open_input
from ectopy.device.replaying import replay_stream
from ectopy.device.replies import Fault
from ectopy.device.sources import source_hash
from ectopy.device.targets import HOST, SIMULATED_TARGETS, connect, model_difference
from ectopy.device.transports import await_port
from ectopy.errors import EctopyError
from ectopy.model import Model

ESPRESSIF_QEMU = "espressif-qemu"  # the target that --qemu adds
RECORDS = [DEMO, "mitdb/105", "mitdb/233"]  # the noisiest of DS2, and the one with the most PVCs
NORMAL_BEAT_S = 0.95  # in the demo ECG, by the database's reference labels


def pytest_addoption(parser):
    add = parser.getgroup("hardware in the loop").addoption
    add("--target", action="append", help="host, qemu-*, a serial port or URL; may be repeated")
    add("--baud", type=int, default=DEFAULT_BAUD, help="the speed of a board's console")
    add("--model", type=Path, metavar="DIR", help="the model that the target should hold")
    add("--build", type=Path, metavar="BUILD_DIR", help="the build that a board should be running")
    add("--flash", type=Path, metavar="BUILD_DIR", help="flash this build to each board first")
    add("--qemu", type=Path, metavar="BUILD_DIR", help="boot this build in Espressif's QEMU")
    add("--record", action="append", help=f"what to replay, instead of {', '.join(RECORDS)}")
    add("--days", type=float, default=0.02, help="how long the host's long run lasts")


def targets(config):
    named = config.getoption("--target") or []
    booted = [ESPRESSIF_QEMU] if config.getoption("--qemu") else []
    return list(dict.fromkeys([*named, *booted] or [HOST]))


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    config.addinivalue_line("markers", "slow: needs an emulator or a database")
    boards = set(targets(config)) - {*SIMULATED_TARGETS, ESPRESSIF_QEMU}
    if not boards and (config.getoption("--flash") or config.getoption("--build")):
        raise pytest.UsageError("--flash and --build are for a board; give its port with --target")
    if boards and config.getoption("numprocesses", None):
        raise pytest.UsageError("a board serves one test at a time; leave out --numprocesses")
    if (config.getoption("--target") or config.getoption("--qemu")) and not config.option.xmlpath:
        config.option.xmlpath = str(config.invocation_params.dir / ".build" / "junit" / "hil.xml")


def pytest_generate_tests(metafunc):
    if "target" in metafunc.fixturenames:
        chosen = targets(metafunc.config)
        if "state_dir" in metafunc.fixturenames:
            chosen = [each for each in chosen if each in SIMULATED_TARGETS]
        metafunc.parametrize("target", chosen)
    if "record" in metafunc.fixturenames:
        metafunc.parametrize("record", metafunc.config.getoption("--record") or RECORDS)


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for item in items:
        given = getattr(getattr(item, "callspec", None), "params", {})
        is_ours = item.path.parent == Path(__file__).parent
        if is_ours and (given.get("target", HOST) != HOST or given.get("record", DEMO) != DEMO):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: item.path != Path(__file__).with_name("test_hashes.py"))


@contextmanager
def stopping_on_error(subject):
    """A mistake in the options ends the run with one line, not with a traceback for each test."""
    try:
        yield
    except EctopyError as error:
        pytest.exit(f"{subject}: {error}", returncode=pytest.ExitCode.TESTS_FAILED)


@pytest.fixture(scope="session")
def model(pytestconfig):
    with stopping_on_error("--model"):
        return Model.load(pytestconfig.getoption("--model"))


@pytest.fixture(scope="session")
def fits_chain(model):
    try:
        model.check_fits_chain()
    except EctopyError:
        return False
    return True


@pytest.fixture(scope="session")
def chain_model(model, fits_chain):
    if not fits_chain:
        pytest.skip("the model does not take the signal chain's features")
    return model


@pytest.fixture(scope="session")
def is_shipped(model):
    """Whether labels must be right. Any other model need only be run faithfully."""
    return model.hash == Model.load().hash


@pytest.fixture(scope="session")
def espressif_qemu_url(pytestconfig):
    with stopping_on_error("--qemu"), espressif_qemu.boot(pytestconfig.getoption("--qemu")) as url:
        yield url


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
        if target == ESPRESSIF_QEMU:
            return read_build(pytestconfig.getoption("--qemu")).elf_sha256.hex()
        if folder := pytestconfig.getoption("--flash"):
            build = flash_build(folder, target)
            await_port(target)
            return build.elf_sha256.hex()
        folder = pytestconfig.getoption("--build")
        return folder and read_build(folder).elf_sha256.hex()

    def prepare_or_stop(target):
        with stopping_on_error(target):
            return prepare(target)

    return prepare_or_stop


@pytest.fixture(scope="session")
def open_device(request, pytestconfig, model, firmware_hash):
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
        port = request.getfixturevalue("espressif_qemu_url") if target == ESPRESSIF_QEMU else target
        with ExitStack() as stack:
            try:
                device = stack.enter_context(
                    connect(port, model=loaded, baud=baud, state_dir=state_dir)
                )
            except EctopyError as error:
                unreachable[target] = str(error)
                raise
            identity = device.identity
            assert identity.fault != Fault.MODEL, identity.fault_text
            difference = model_difference(identity, model)
            assert not difference, f"the target holds another model: {difference}"
            assert expected in (None, identity.firmware_hash), "the target runs another build"
            yield device

    return open_checked


@pytest.fixture
def device(target, open_device):
    with open_device(target) as opened:
        yield opened


@pytest.fixture
def replay_checked(device, chain_model):
    """Replays a stream, and checks that the result is that of `analyze`, to the bit."""

    def replay(stream, mains_hz=50):
        expected = chain.analyze_stream([stream], chain_model, mains_hz=mains_hz)
        analysis = replay_stream(device, [stream], mains_hz=mains_hz)
        assert analysis.beats.tolist() == expected.beats.tolist()
        assert analysis.states.tolist() == expected.states.tolist()
        assert analysis.episodes.tolist() == expected.episodes.tolist()
        assert (analysis.sample_count, analysis.counters) == (
            expected.sample_count,
            expected.counters,
        )
        return analysis

    return replay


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
    return b"".join(open_input(record).sensor_chunks())


@pytest.fixture
def stream(request, record):
    """A whole record, as BMD101 bytes."""
    if record != DEMO and record in RECORDS:
        request.getfixturevalue("data_dir")
    with stopping_on_error("--record"):
        return sensor_bytes(record)


@pytest.fixture(scope="session")
def demo_stream():
    return sensor_bytes(DEMO)


@pytest.fixture(scope="session")
def regular_rhythm(demo_stream):
    """Makes samples of one real normal beat, over and over, and gives its beats' times."""
    samples, _ = chain.parse_sensor_bytes(demo_stream)
    peak = round(NORMAL_BEAT_S * SENSOR_HZ)
    before, after, period = 100, 190, 400
    shape = samples[peak - before : peak + after].astype(float)
    shape -= np.linspace(shape[0], shape[-1], len(shape))

    def make(seconds):
        count = seconds * SENSOR_HZ
        signal = np.resize(np.pad(shape, (0, period - len(shape))), count)
        signal += np.random.default_rng(0).normal(0, 20, count)
        return signal.astype(np.int16), np.arange(before, count, period) / SENSOR_HZ

    return make
