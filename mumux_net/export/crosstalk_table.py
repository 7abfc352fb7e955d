"""What `crosstalk` returned, as columns."""

from typing import Any

import xarray as xr
from numpy.typing import NDArray

from mumux_net.errors import InputError

_HEADINGS = {
    "channel": "channel",
    "tone": "tone_hz",
    "power": "power_dbm",
    "source": "source",
    "flux": "flux_phi0",
    "source_flux": "source_flux_phi0",
    "error": "error_phi0",
    "slope": "slope",
    "below": "below_phi0",
    "above": "above_phi0",
    "total": "total_phi0",
    "products": "products",
    "squid_products": "squid_products_dbc",
    "amplifier_products": "amplifier_products_dbc",
    "status": "status",
    "file_error": "file_error_phi0",
}


def columns(result: xr.Dataset) -> dict[str, NDArray[Any]]:
    along = (
        ("source_flux", "source", "flux")
        if "source_flux" in result.coords
        else ("tone", "total", "squid_products")
    )
    if missing := [name for name in ("error", "status", *along) if name not in result.variables]:
        raise InputError(f"this Dataset has no {', '.join(missing)}; give all of what crosstalk returned")
    return {
        heading: result[name].variable.set_dims(result["status"].sizes).values.ravel()
        for name, heading in _HEADINGS.items()
        if name in result.variables
    }
