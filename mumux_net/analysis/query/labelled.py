"""The one result type: an xarray Dataset with named axes, a status for every point, and the attribute `kind`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mumux_net.arrays import Floats, Integers
from mumux_net.engines.states import MISSING, Fold, Resonance, States, Status
from mumux_net.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_UNITS = {"flux": "Φ0", "power": "dBm", "freq": "Hz", "phi_rf": "Φ0", "f_r": "Hz"}
_UNITS |= {"time": "s", "tone": "Hz", "tracked": "Φ0", "noise": "Φ0", "current": "A", "current_error": "A"}
_UNITS |= dict.fromkeys(("limit", "tls_noise"), "Φ0/√Hz") | {
    "current_noise": "A/√Hz",
    "at": "Hz",
    "flux_freq": "Hz",
}
# What a dataset of each kind cannot do without, besides its status.
KINDS = {
    "chain": ("part", "side", "gain", "margin"),
    "sweep": ("s21", "freq"),
    "folds": ("s21", "freq"),
    "resonance": ("f_r",),
    "ramp": ("time", "flux"),
    "demodulate": ("time", "flux"),
    "noise": ("noise", "freq", "flux", "power"),
    "tones": ("m", "freq", "out"),
    "flux_response": ("flux_freq", "gain"),
    "crosstalk": ("channel", "error", "tone", "total", "squid_products"),
    "crosstalk_curve": ("channel", "error", "source_flux", "source", "flux"),
}
_FILL = {"c": MISSING, "f": np.nan, "i": 0, "b": False}


@dataclass(frozen=True)
class LabelledArrays:
    """A sweep before it is a Dataset. A command that only prints it need not wait for xarray's import."""

    arrays: dict[str, NDArray[Any]]
    dims: tuple[str, ...]
    coords: dict[str, Floats]
    attrs: dict[str, Any]

    def dataset(self) -> "xr.Dataset":
        return dataset("sweep", self.arrays, self.dims, self.coords, self.attrs)

    def flat(self, name: str) -> NDArray[Any]:
        """A variable or a coordinate, with one value for each point."""
        if name in self.coords:
            along = self.coords[name].reshape([-1 if each == name else 1 for each in self.dims])
            return np.broadcast_to(along, self.arrays["status"].shape).ravel()
        return (_labels(self.arrays[name]) if name == "status" else self.arrays[name]).ravel()


def sweep_grid(
    curves: Sequence[States],
    flux: Floats,
    power: Floats,
    freq: Floats,
    all_states: bool,
    attrs: dict[str, Any],
) -> LabelledArrays:
    """`curves` runs over flux, then power. With all states, a `state` axis is padded with status "absent"."""
    depth = max(int(np.bincount(curve.index).max()) for curve in curves)
    columns = [
        {"s21": each.s21, "phi_rf": each.phi_rf, "status": each.status, **each.extras} for each in curves
    ]
    if depth == 1:
        arrays = {name: np.array([each[name] for each in columns]) for name in columns[0]}
    else:
        arrays = _padded(curves, columns, freq.size, depth)
    shape = (flux.size, power.size, freq.size, *([depth] if all_states else []))
    dims = ("flux", "power", "freq", "state")[: len(shape)]
    shaped = {name: array.reshape(shape) for name, array in arrays.items()}
    return LabelledArrays(shaped, dims, {"flux": flux, "power": power, "freq": freq}, attrs)


def _padded(
    curves: Sequence[States], columns: list[dict[str, NDArray[Any]]], count: int, depth: int
) -> dict[str, NDArray[Any]]:
    arrays = {
        name: np.full((len(curves), count, depth), _FILL[values.dtype.kind], values.dtype)
        for name, values in columns[0].items()
    }
    arrays["status"][:] = Status.ABSENT
    for row, (curve, values) in enumerate(zip(curves, columns, strict=True)):
        rank = np.arange(curve.index.size) - np.searchsorted(curve.index, curve.index)
        for name, array in arrays.items():
            array[row, curve.index, rank] = values[name]
    return arrays


def resonance_dataset(
    points: Sequence[Resonance], flux: Floats, power: Floats, attrs: dict[str, Any]
) -> "xr.Dataset":
    arrays = {
        "f_r": np.array([each.frequency for each in points]),
        "phi_rf": np.array([each.phi_rf for each in points]),
        "status": np.array([each.status for each in points]),
        **{name: np.array([getattr(each, name) for each in points]) for name in ("q_l", "q_c", "q_i")},
        **{name: np.array([each.extras[name] for each in points]) for name in points[0].extras},
    }
    shaped = {name: array.reshape(flux.size, power.size) for name, array in arrays.items()}
    return dataset("resonance", shaped, ("flux", "power"), {"flux": flux, "power": power}, attrs)


def folds_dataset(
    found: Sequence[list[Fold] | None], flux: Floats, power: Floats, attrs: dict[str, Any]
) -> "xr.Dataset":
    """None stands for a curve that could not be followed."""
    shape = (len(found), max(1, *(len(each or ()) for each in found)))
    arrays: dict[str, NDArray[Any]] = {"freq": np.full(shape, np.nan), "s21": np.full(shape, MISSING)}
    arrays |= {"phi_rf": np.full(shape, np.nan), "status": np.full(shape, Status.ABSENT)}
    for row, folds in enumerate(found):
        if folds is None:
            arrays["status"][row, 0] = Status.NOT_CONVERGED
        for column, fold in enumerate(folds or ()):
            for array, value in zip(
                arrays.values(), (fold.frequency, fold.s21, fold.phi_rf, fold.status), strict=True
            ):
                array[row, column] = value
    shaped = {name: array.reshape(flux.size, power.size, -1) for name, array in arrays.items()}
    return dataset("folds", shaped, ("flux", "power", "fold"), {"flux": flux, "power": power}, attrs)


def dataset(
    kind: str,
    arrays: dict[str, NDArray[Any]],
    dims: tuple[str, ...],
    coords: dict[str, Any],
    attrs: dict[str, Any],
) -> "xr.Dataset":
    import xarray as xr

    arrays = arrays | {"status": _labels(arrays["status"])}
    result = xr.Dataset(
        {name: (dims, array) for name, array in arrays.items()}, coords, attrs | {"kind": kind}
    )
    for name in _UNITS.keys() & result.variables.keys():
        result[name].attrs["units"] = _UNITS[name]
    return result


def kind_of(result: "xr.Dataset") -> str:
    """Older files do not say, and xarray's arithmetic can drop the attributes. Then the variables tell."""
    if isinstance(said := result.attrs.get("kind"), str) and said in KINDS:
        return said
    signs = {
        "ramp" if "s21" in result else "demodulate": "time" in result.coords,
        "crosstalk_curve" if "source_flux" in result.coords else "crosstalk": "channel" in result.coords,
        "noise": "noise" in result,
        "tones": "m" in result.coords,
        "flux_response": "flux_freq" in result.coords,
        "folds": "fold" in result.dims or "freq" in result.data_vars,
        "sweep": "s21" in result,
    }
    return next((kind for kind, shown in signs.items() if shown), "resonance")


def checked_kind(result: "xr.Dataset", more: Mapping[str, tuple[str, ...]]) -> str:
    """Refuses a dataset that lacks what its kind needs, or the `more` that the caller needs of that kind."""
    needed = ("status", *KINDS[kind := kind_of(result)], *more.get(kind, ()))
    if missing := [name for name in needed if name not in result.variables]:
        function = kind.removesuffix("_curve") if "kind" in result.attrs else "sweep, ramp or the like"
        raise InputError(f"this Dataset has no {', '.join(missing)}; give all of what {function} returned")
    return kind


def _labels(codes: Integers) -> NDArray[np.str_]:
    """As narrow as the longest label in use, since text arrays take four bytes a character."""
    used = {status.value: status.label for status in Status if (codes == status).any()}
    return np.array([used.get(code, "") for code in range(max(Status) + 1)])[codes]


def failures(result: "xr.Dataset | LabelledArrays") -> dict[Status, int]:
    """How many points have each status that is a failure."""
    statuses = result.flat("status") if isinstance(result, LabelledArrays) else result["status"].values
    labels, counts = np.unique(statuses[statuses != Status.OK.label], return_counts=True)
    found = {Status.of(str(label)): int(count) for label, count in zip(labels, counts, strict=True)}
    return {status: count for status, count in found.items() if status is not Status.ABSENT}
