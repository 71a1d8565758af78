"""The rules that every HTML template is rendered by."""

import jinja2


def load_templates(package: str, folder: str) -> jinja2.Environment:
    """The templates in a package's folder. Values are escaped, and a missing one is an error."""
    return jinja2.Environment(
        loader=jinja2.PackageLoader(package, folder),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
