from .arrays import Floats, Indices

PASSES: tuple[tuple[int, tuple[int, ...], tuple[str, ...]], ...]

def accumulate(
    seeds: Floats,
    targets: Floats,
    n_tapers: int,
    n_seeds: int,
    n_targets: int,
    n_windows: int,
    passes: Indices,
    tiles: Indices,
    sums: Floats,
    n_threads: int,
) -> None: ...
def jackknife(
    block: Floats,
    n_tapers: int,
    n_nodes: int,
    edges: Indices,
    tiles: Indices,
    cross: Floats,
    power: Floats,
    slopes: Floats,
    sums: Floats,
    n_threads: int,
) -> None: ...
