from .arrays import Floats, Indices

N_PLANES: int
MOMENTS: dict[str, int]
PASSES: tuple[tuple[int, tuple[int, ...], tuple[str, ...]], ...]

def centre(block: Floats, scale: Floats) -> None: ...
def pack(
    block: Floats,
    scale: Floats,
    planes: Floats,
    share: int,
    slots: Indices,
    moments: Floats,
    n_threads: int,
) -> None: ...
def accumulate(
    seeds: Floats,
    targets: Floats,
    slots: Indices,
    n_seeds: int,
    n_targets: int,
    lower: bool,
    share: int,
    n_samples: int,
    passes: Indices,
    tiles: Indices,
    sums: Floats,
    n_threads: int,
) -> None: ...
