from .arrays import Floats, Indices

def granger(
    lags: Floats,
    size: int,
    waves: Floats,
    pairs: Indices,
    floor: float,
    out: Floats,
    n_threads: int,
) -> None: ...
def coherence(
    spectrum: Floats,
    whiteners: Floats,
    members: Indices,
    pairs: Indices,
    mic: bool,
    cacoh: bool,
    out: Floats,
) -> None: ...
