from .arrays import Floats

STRIP: int

def project(channels: Floats, strips: Floats, nodes: Floats, n_threads: int) -> None: ...
