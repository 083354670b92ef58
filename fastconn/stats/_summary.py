"""From each subject's density and strength to group means, their limits and tests."""

from collections.abc import Hashable
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from .._core import Floats
from .._results import Connections, Group, Table, describe, divide, new_result, per_subject
from .._runtime import Advance, RandomState, count, listing, random_seed, warn
from ._inference import fdr, wilcoxon
from ._tally import Classify, alpha_of, flags_of, tally

_LONG_NAMES = {
    "density": "Connection density",
    "corrected_density": "Connection density after the triangle test",
    "strength": "Graph strength",
}


class Summary:
    """Checks the arguments that all densities share; then computes one."""

    def __init__(
        self,
        result: xr.Dataset,
        measure: str,
        mask: Connections,
        weights: Table | None,
        n_resamples: int,
        random_state: RandomState,
    ) -> None:
        self.group = Group.of(result, measure, mask)
        self.flags = flags_of(result, measure)
        self.alpha = alpha_of(result) if self.flags else 0.0
        self._weights = _check_weights(weights, result, self.group)
        self._n_resamples = count("n_resamples", n_resamples)
        self._seed = random_seed(random_state)
        self._parameters: dict[str, Any] = {
            "measure": measure,
            **({"alpha": self.alpha} if self.flags else {}),
            "masked": mask is not None,
            "n_resamples": self._n_resamples,
            "random_state": self._seed,
        }

    def compute(
        self, classify: Classify, dim: str, names: list[Any], advance: Advance
    ) -> xr.Dataset:
        """Summarise each class of connections, and compare the classes if there are several."""
        group = self.group
        if not self.flags:
            warn(
                f"{group.array.name} was not tested for significance, so there is strength but "
                "no density. Compute the result with alpha=."
            )
        found = tally(group, self.flags, self.alpha, classify, len(names), advance)
        if not found.n_connections.any():
            raise ValueError(f"None of the connections chosen has a value of {group.array.name}.")
        dims = (dim, *group.cell_dims)
        variables: dict[str, Any] = {}
        coords: dict[Hashable, Any] = {dim: names, **group.coords("subject")}
        if group.single:
            for name, values in found.quantities.items():
                variables[name] = (dims, values[0], {"long_name": _LONG_NAMES[name]})
            return new_result(
                variables | {"n_connections": (dims, found.n_connections[0])}, coords, None
            )

        weights = found.n_nodes.astype(float) if self._weights is None else self._weights
        pairs = list(combinations(range(len(names)), 2))
        for name, values in found.quantities.items():
            mean, low, high = self._bootstrap(values, weights)
            variables[name] = (dims, mean, {"long_name": _LONG_NAMES[name]})
            variables[f"{name}_low"], variables[f"{name}_high"] = (dims, low), (dims, high)
            variables[f"{name}_by_subject"] = (("subject", *dims), values)
            if pairs:
                differences = np.stack([values[:, i] - values[:, j] for i, j in pairs], axis=1)
                p = wilcoxon(np.moveaxis(differences, 0, -1))
                variables[f"{name}_p"] = (("comparison", *dims[1:]), p)
                variables[f"{name}_p_corrected"] = (("comparison", *dims[1:]), fdr(p))
                coords["comparison"] = [f"{names[i]} vs {names[j]}" for i, j in pairs]
        variables["n_connections"] = (("subject", *dims), found.n_connections)
        variables["weight"] = ("subject", weights)
        return new_result(variables, coords, None)

    def describe(self, analysis: str, warnings: list[str], **more: Any) -> dict[str, Any]:
        return describe(analysis, warnings, **self._parameters, **more)

    def _bootstrap(self, values: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        n = len(values)
        table = values.reshape(n, -1)
        known = np.isfinite(table) & (weights > 0)[:, None]
        drawn = np.random.default_rng(self._seed).multinomial(n, [1 / n] * n, self._n_resamples)
        shares = np.vstack([np.ones(n), drawn]) * weights
        means = divide(
            np.einsum("rs,sc->rc", shares, np.where(known, table, 0)),
            np.einsum("rs,sc->rc", shares, known.astype(float)),
        )
        # One subject is the same in every resample, which would pass for certainty.
        spread = (known.sum(axis=0) > 1) & np.isfinite(means[1:]).any(axis=0)
        limits = np.full((2, table.shape[1]), np.nan)
        limits[:, spread] = np.nanpercentile(means[1:, spread], [2.5, 97.5], axis=0)
        mean, low, high = np.vstack([means[0], limits]).reshape(3, *values.shape[1:])
        return mean, low, high


def _check_weights(weights: Table | None, result: xr.Dataset, group: Group) -> Floats | None:
    """Return None for node counts, which only reading the data tells."""
    if weights is None:
        return np.ones(len(group.subjects))
    if isinstance(weights, str) and weights == "nodes":
        return None
    group.require_subjects(1, "Weighting")
    values = per_subject("weights", weights, result, group)
    if len(bad := np.flatnonzero(~np.isfinite(values) | (values < 0))):
        names = listing(group.subjects[index] for index in bad)
        raise ValueError(f"weights are missing, infinite or negative for the subjects {names}.")
    if not values.any():
        raise ValueError("weights are all zero.")
    return values
