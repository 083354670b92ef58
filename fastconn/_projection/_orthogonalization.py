"""Symmetric orthogonalization (Colclough et al. 2015), as a matrix that is applied to the nodes."""

import numpy as np

from .._core import Floats

_FLOAT32 = float(np.finfo(np.float32).eps)
# Rounding moves an eigenvalue by about one resolution of the largest.
_RANK_MARGIN = 8
_TOLERANCE = 1e-6
_MOST_STEPS = 500


def symmetric_operator(gram: Floats, resolution: float = _FLOAT32) -> Floats:
    """Return the real matrix that turns signals into the nearest mutually orthogonal ones.

    `gram` is the real part of ``signals @ signals.conj().T``, up to any factor, and `resolution`
    its relative rounding error. Nearest means in summed squares, so strong nodes move least; pass
    a correlation matrix to treat all alike. Nodes without power get rows and columns of zeros.
    """
    gram = np.asarray(gram, np.float64)
    if not np.isfinite(gram).all():
        raise ValueError("Symmetric orthogonalization needs signals that are finite throughout.")
    operator = np.zeros_like(gram)
    live = np.flatnonzero(np.diag(gram) > 0)
    if not len(live):
        return operator
    block = np.ix_(live, live)
    norms = np.sqrt(np.diag(gram)[live])

    # Rank is judged on correlations, so that a node's unit does not matter.
    values, vectors = np.linalg.eigh(gram[block] / np.outer(norms, norms))
    rank = int(np.sum(values > _RANK_MARGIN * resolution * values[-1]))
    if rank < len(live):
        raise ValueError(
            f"Symmetric orthogonalization needs as many independent signals as nodes, but "
            f"{len(live)} nodes have rank {rank}. Use fewer nodes, such as a coarser parcellation, "
            "or a pairwise measure such as oaec_log."
        )

    # The signals' coordinates in an orthonormal basis stand in for their samples.
    largest = norms.max()
    coordinates = (norms / largest)[:, None] * vectors * np.sqrt(values)
    to_basis = (vectors / np.sqrt(values)).T / norms
    operator[block] = largest * _nearest_orthogonal(coordinates) @ to_basis
    return operator


def _nearest_orthogonal(rows: Floats) -> Floats:
    """Fit directions and lengths in turn. The rows are orthogonal after every step."""
    norms = np.linalg.norm(rows, axis=1)
    lengths = np.ones(len(rows))
    for _ in range(_MOST_STEPS):
        left, _, right = np.linalg.svd(lengths[:, None] * rows)
        directions = left @ right
        before, lengths = lengths, np.sum(rows * directions, axis=1)
        if np.all(np.abs(lengths - before) <= _TOLERANCE * norms):
            break
    nearest: Floats = lengths[:, None] * directions
    return nearest
