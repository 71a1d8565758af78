"""A benchmark's result, for people."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

_WORST = {
    "second": "One second",
    "inference": "One inference",
    "inference_without_zeros": "One inference, if no activation were zero",
    "sample_without_beat": "One sample that completes no beat",
    "sample_with_beat": "One sample that completes beats",
}


def _table(first: str, *others: str) -> Table:
    table = Table(first, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in others:
        table.add_column(heading, justify="right")
    return table


def _shares(heading: str, unit: str, parts: dict[str, int], total: int | None) -> Table:
    table = _table(heading, unit)
    for name, value in parts.items():
        table.add_row(name.replace("_", " ").capitalize(), f"{value:,}")
    if total is not None:
        table.add_row("Total", f"{total:,}", style="bold")
    return table


def _layers(layers: list[dict[str, Any]]) -> Table:
    table = _table("Layer", "Input", "Output", "MACs", "Instructions", "For a MAC")
    for layer in layers:
        macs, instructions = layer["macs"], layer["instructions"]
        table.add_row(
            layer["kind"],
            *("{} x {}".format(*layer[side]) for side in ("input", "output")),
            f"{macs:,}" if macs else "",
            f"{instructions:,}",
            f"{instructions / macs:.2f}" if macs else "",
        )
    return table


def _firmware_sections(result: dict[str, Any]) -> list[Table | str]:
    unit = "cycles" if "cycles_per_beat" in result else "instructions"
    sections: list[Table | str] = []
    if "layers" in result:
        sections.append(_layers(result["layers"]))
    if "stages" in result:
        heading = f"{unit.capitalize()} a second of ECG"
        sections.append(
            _shares("Stage", heading, result["stages"], result[f"{unit}_per_ecg_second"])
        )
    worst = {_WORST[name]: value for name, value in result["worst"].items()}
    sections.append(_shares("Worst case", unit.capitalize(), worst, None))
    for name, heading in (("ram", "RAM"), ("flash", "Flash")):
        if name in result:
            sections.append(_shares(heading, "Bytes", result[name], result[f"{name}_bytes"]))
    sections.append(
        f"Inference: {result[f'{unit}_per_beat']:,} {unit} a beat, "
        f"{result[f'{unit}_per_mac']:.2f} for each MAC."
    )
    if "gated_inferences" in result:
        sections.append(
            f"Input: {result['input']}, {result['ecg_seconds']:,.0f} s. "
            f"Its worst second ends at {result['worst_second_ends_s']:,} s.\n"
            f"The gate spared {result['gated_inferences']:,} of {result['inferences']:,} "
            f"inferences. The rhythm network ran {result['rhythm_inferences']:,} times."
        )
    if unit == "instructions":
        sections.append("These are instructions under QEMU, not cycles on silicon.")
    return sections


def show(result: dict[str, Any]) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    engine = result.get("engine", "native")
    console.print(
        f"Model {result['model']} ({result['macs_per_beat']:,} MACs a beat) "
        f"on {result['target']}, {engine} engine"
    )
    if analyze := result.get("analyze"):
        spent = f"{analyze['wall_seconds']:.1f} s in all"
        if analyze["cpu_seconds"] is not None:
            megabytes = analyze["peak_memory_bytes"] / 1e6
            spent = f"{analyze['cpu_seconds']:.1f} s of CPU, {spent}, {megabytes:.0f} MB at most"
        console.print(
            f"`ectopy analyze` on {analyze['ecg_hours']:g} hours of {analyze['format']}, "
            f"{analyze['beats']:,} beats:\n{spent}"
        )
        return
    for section in _firmware_sections(result):
        console.print()
        console.print(section)
