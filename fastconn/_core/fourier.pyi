from .arrays import Floats, Indices

def transform(
    diffs: Floats,
    n_times: int,
    gain: Floats,
    starts: Indices,
    plan: object,
    block: Floats,
    scratch: Floats,
) -> None: ...
def adapt(concentrations: Floats, broadband: Floats, block: Floats, scratch: Floats) -> None: ...
