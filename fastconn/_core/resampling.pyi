from .arrays import Floats, Indices

KNOTS: int

def interpolate(
    band: Floats,
    n_nodes: int,
    weights: Floats,
    where: Indices,
    start: int,
    power: int,
    block: Floats,
    n_threads: int,
) -> None: ...
def envelope_steps(
    band: Floats,
    n_nodes: int,
    weights: Floats,
    where: Indices,
    start: int,
    stop: int,
    diffs: Floats,
    n_threads: int,
) -> None: ...
