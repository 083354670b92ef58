from .arrays import Floats

PHASE: int
OMEGA: int
COS: int
SIN: int
N_STATES: int

def oscillate(
    gains: Floats, state: Floats, n_oscillators: int, means: Floats, trace: Floats, n_threads: int
) -> None: ...
def add_locking(trace: Floats, sums: Floats, n_threads: int) -> None: ...
