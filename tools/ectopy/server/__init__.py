"""Receives what devices upload, and shows it. All state is in the database (docs/server.md)."""

from importlib.util import find_spec

from ectopy.errors import EctopyError

for _module in ("fastapi", "sqlalchemy", "alembic", "uvicorn"):
    if find_spec(_module) is None:
        raise EctopyError(
            f"the server needs {_module}, which is not installed: "
            "run `pip install 'ectopy[server]'`"
        )
