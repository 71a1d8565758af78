"""From a target's name to a connected device."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from importlib.metadata import version
from pathlib import Path

from ectopy.device import DEFAULT_BAUD, baremetal, sources
from ectopy.device.client import Device
from ectopy.device.replies import Identity, Network
from ectopy.device.transports import ProcessTransport, SerialTransport, Transport
from ectopy.errors import EctopyError
from ectopy.model import Model

HOST = "host"
SIMULATED_TARGETS = (HOST, *baremetal.EMULATED_TARGETS)

# The application without its screen and uplink, for which QEMU has no hardware.
_APPLICATION = "app bytes commands crc32 frame intake pipeline queue records session settings"


def build_firmware(target: str, model: Model | None = None) -> Path:
    """The application for an emulated target, with the model's generated C compiled in."""
    baremetal.require_tools(target)
    signal, engine, application = map(
        sources.component_folder, ("ect_signal", "ect_model", "ect_device")
    )
    generated = (model and model.c_folder) or engine / "generated"
    includes = [signal / "include", engine / "include", generated, application / "include"]
    includes.append(engine / "generated")  # has the rhythm network of a model that lacks its own
    chain = [
        baremetal.compile_source(target, source, [signal / "include"], flags=["-fbuiltin"])
        for source in sources.code_in(signal / "src")
    ]
    main = baremetal.compile_source(
        target,
        sources.firmware_folder() / "ports" / "qemu" / "main.c",
        includes,
        {
            "PORT_NAME": f'"{target}"',
            "PORT_VERSION": f'"{version("ectopy")}"',
            "PORT_HASH": ",".join(map(str, bytes.fromhex(sources.source_hash("qemu")))),
        },
    )
    code = sources.code_in(engine / "src", generated)
    code += [application / "src" / f"ect_{name}.c" for name in _APPLICATION.split()]
    return baremetal.build_program(target, [main, *chain, *code], includes)


def start_firmware(
    target: str,
    state_dir: Path,
    model: Model | None = None,
    environment: Mapping[str, str] | None = None,
    pass_fds: Sequence[int] = (),
) -> ProcessTransport:
    """Runs a simulated target, which keeps its settings in `state_dir`."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise EctopyError(f"cannot make {state_dir}: {error.strerror}; name another") from error
    if target != HOST:
        command = baremetal.qemu_command(target, build_firmware(target, model))
        return ProcessTransport(target, command, folder=state_dir)
    command = [str(sources.host_program()), str(state_dir)]
    if model is not None:
        command += [str(path or "") for path in model.table_paths]
    return ProcessTransport(target, command, environment=environment, pass_fds=pass_fds)


@contextmanager
def connect(
    target: str = HOST,
    *,
    model: Model | Path | str | None = None,
    baud: int = DEFAULT_BAUD,
    state_dir: Path | None = None,
    environment: Mapping[str, str] | None = None,
    pass_fds: Sequence[int] = (),
) -> Iterator[Device]:
    """Connects to `host`, `qemu-riscv32`, `qemu-xtensa`, a serial port or a pyserial URL.

    A simulated target is started with `model`, or the shipped one, and keeps its settings in
    `state_dir`, or forgets them. A board must already hold `model`, if one is given.
    `environment` and `pass_fds` are for the host firmware's process.
    """
    if model is not None and not isinstance(model, Model):
        model = Model.load(Path(model))
    with ExitStack() as stack:
        transport: Transport
        if target in SIMULATED_TARGETS:
            folder = state_dir or stack.enter_context(tempfile.TemporaryDirectory(prefix="ectopy-"))
            transport = start_firmware(target, Path(folder), model, environment, pass_fds)
        else:
            transport = SerialTransport(target, baud)
        stack.enter_context(closing(transport))
        device = Device(transport)
        stack.callback(device.release)
        if model is not None:
            check_model(device, model)
        yield device


def check_model(device: Device, model: Model) -> None:
    """Raises unless the device runs this model."""
    identity = device.identity
    if identity.fault_text:
        raise EctopyError(
            f"the model on {device.name} does not run: {identity.fault_text}; export it again"
        )
    if difference := model_difference(identity, model):
        raise EctopyError(
            f"{device.name} holds {difference}; build and flash the firmware with that model"
        )


def model_difference(identity: Identity, model: Model) -> str | None:
    """In words, the first network of a device that is not the model's."""
    if identity.model_hash != model.hash:
        return f"model {identity.model_hash}, not {model.hash}"
    if identity.companions is not None:
        for network, expected in ((Network.GATE, model.gate), (Network.RHYTHM, model.rhythm)):
            held, wanted = (
                each.hash if each else "none"
                for each in (identity.companions.get(network), expected)
            )
            if held != wanted:
                return f"{network.name.lower()} network {held}, not {wanted}"
    return None
