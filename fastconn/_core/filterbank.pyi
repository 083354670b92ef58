from .arrays import Floats, Indices

def convolve(
    diffs: Floats,
    n_times: int,
    taps: Floats,
    offsets: Indices,
    lead: int,
    where: Indices,
    gain: Floats,
    block: Floats,
    n_threads: int,
) -> None: ...
