"""`mumux cache`."""

from typing import Annotated

import typer

import mumux_net as mx
from mumux_net.cli.terminal import printable
from mumux_net.storage.output import json_text


def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Delete every cached transient.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Show or clear the cache of finished ngspice transients. MUMUX_CACHE_LIMIT sets its size."""
    found = mx.transient_cache(clear=clear)
    if as_json:
        print(json_text(found), end="")
        return
    if clear:
        print(f"Deleted:    {found['deleted']:,}")
    print(printable(f"Folder:     {found['folder']}"))
    print(f"Transients: {found['transients']:,}")
    print(f"Size:       {found['bytes'] / 1e6:,.2f} MB, of at most {found['limit_bytes'] / 1e6:,g} MB")
