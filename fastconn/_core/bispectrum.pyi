from .arrays import Floats, Indices

def bicoherence(
    spectra: Floats,
    norms: Floats | None,
    cells: Indices,
    seeds: Indices,
    plain: Floats,
    antisymmetric: Floats,
    n_threads: int,
) -> None: ...
