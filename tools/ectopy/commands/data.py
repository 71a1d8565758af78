"""`ectopy data`."""

from typing import Annotated

import typer

from ectopy.commands._options import DataOption


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Get the ECG databases.")
    group.command()(fetch)
    app.add_typer(group, name="data")


def fetch(
    names: Annotated[
        list[str],
        typer.Argument(metavar="DB...", help="mitdb, svdb, nstdb, vfdb, cudb, cinc2017 or afdb."),
    ],
    data: DataOption = None,
    url: Annotated[
        str | None, typer.Option(help="A mirror of PhysioNet that holds mitdb/1.0.0/, ...")
    ] = None,
) -> None:
    """Download databases from PhysioNet, and verify them. Repeat it to resume or to mend."""
    from ectopy.databases import download

    for name, database in {name: download.find_database(name) for name in names}.items():
        folder = download.fetch(name, data=data, url=url or download.PHYSIONET_URL, quiet=False)
        print(f"{database.title} ({database.credit}; from PhysioNet) is verified in {folder}")
