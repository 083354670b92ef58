"""What the methods paragraph says of the transform."""

import math

import numpy as np

from .._runtime import joined
from ._facts import Facts


def transform_methods(facts: Facts) -> list[str]:
    if "n_cycles" not in facts.attrs:
        return []
    where = ""
    if (freqs := facts.numbers("freq")) is not None:
        steps = np.diff(np.log2(freqs))
        even = len(freqs) > 4 and np.allclose(steps, steps[0], rtol=1e-4)
        where = f" at {facts.frequencies}" + (
            f" ({1 / abs(steps[0]):.3g} per octave)" if even else ""
        )
    if "ratio" in facts.result.coords and (ratios := facts.numbers("ratio")) is not None:
        where += (
            f", and at {joined([f'{ratio:g}' for ratio in ratios])} times these low frequencies "
            "(or at an analysed frequency within 5% of that), as far as the sampling rate allowed"
        )
    cycles = facts.attrs["n_cycles"]
    found = [
        f"Signals were convolved with complex Morlet wavelets of {cycles:g} cycles (a Gaussian "
        f"with a standard deviation of {cycles / (2 * math.pi):.3g} periods){where}.",
        "Coefficients within three standard deviations of a cut or of an end were discarded",
    ]
    stepped = "step" in facts.attrs and not facts.across_epochs
    step = facts.attrs.get("step")
    found[1] += (
        f", and the rest were sampled every {step:g} standard deviations." if stepped else "."
    )
    return found
