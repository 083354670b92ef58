import numpy as np
from numpy.typing import NDArray

from .arrays import Floats

SVM: int
LDA: int
BAYES: int
TREE: int

def draw(
    seed: int, first: int, n_features: int, bags: NDArray[np.int32], n_threads: int
) -> None: ...
def score(
    classifier: int,
    features: Floats,
    order: NDArray[np.int32] | None,
    signs: NDArray[np.float32],
    folds: NDArray[np.int32],
    n_subjects: int,
    n_folds: int,
    bags: NDArray[np.int32],
    correct: NDArray[np.int32],
    n_threads: int,
) -> None: ...
def tally(
    bags: NDArray[np.int32], correct: NDArray[np.int32], counts: NDArray[np.uint32], n_threads: int
) -> None: ...
