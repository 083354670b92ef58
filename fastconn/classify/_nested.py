"""The accuracy on subjects who had no part in selecting the features."""

import os
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import ndtr
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.naive_bayes import GaussianNB
from sklearn.svm import SVC

from .._core import Floats, Mask
from .._results import describe
from .._runtime import Client, as_path, bar, collect_warnings, serial_blas
from ._selector import FeatureBagging
from ._study import Features, Groups, Study, standardise


def nested_accuracy(
    selector: FeatureBagging,
    X: Features,
    y: Groups,
    *,
    positive: object = None,
    client: Client = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Leave each subject out of the selection and the training, and then classify that subject.

    This takes as long as one fit of `selector` for each subject. A fold that selects nothing uses
    its ``bag_size`` best scores.

    Parameters
    ----------
    selector : FeatureBagging
        Only its parameters are used, and it is not changed. Its classifier also makes the final
        decision, except that the SVM stands in for the tree, which has no distances.
    X : array | DataFrame | DataArray, shape (subjects, features)
        All features, not the selected ones.
    y : array of shape (subjects,) | str
        Two distinct labels of any kind, or the name of a coordinate of `X` that holds them.
    positive : label, optional
        The patients' label. By default the later of the two in sorted order.
    client : dask.distributed.Client, optional
        Spreads each fit over its workers, with the same result.
    checkpoint : path, optional
        A folder, which gets a checkpoint for each subject. The same call resumes from it.
    progress : bool, optional
        Whether to show a bar. By default as the selector says.

    Returns
    -------
    xarray.Dataset
        ``distance`` (subject) from the boundary, in standard deviations of the other subjects'
        distances, above zero on the patients' side. ``sensitivity``, ``specificity`` and
        ``accuracy``, from a Gaussian fitted to each group's distances. ``hit_rate``, the share of
        subjects on their own side. ``selected`` (subject, feature), what each fold used;
        ``fallback`` (subject), whether it had selected nothing; and their number ``n_fallbacks``.
    """
    if not isinstance(selector, FeatureBagging):
        raise TypeError(f"selector must be a FeatureBagging, not {type(selector).__name__}.")
    study, fold = Study.of(X, y, positive), clone(selector)
    study.require_each_group(4, "Nested cross-validation")
    for member in (study.positive.argmin(), study.positive.argmax()):
        fold._design(_without(study, int(member)))
    folder = None if checkpoint is None else as_path(checkpoint)
    if folder:
        folder.mkdir(exist_ok=True)

    n = len(study.values)
    distance, fallback = np.empty(n), np.empty(n, bool)
    selected = np.zeros(study.values.shape, bool)
    shown = selector.progress if progress is None else progress
    with collect_warnings() as warnings, bar(shown, n, "Nested bagging") as advance:
        for subject in range(n):
            path = folder / f"without-{subject}.nc" if folder else None
            fold._fit(_without(study, subject), client, path, advance)
            fold.set_params(random_state=fold.random_state_)
            selected[subject] = fold.get_support()
            fallback[subject] = not selected[subject].any()
            if fallback[subject]:
                selected[subject, np.argsort(-fold.scores_, kind="stable")[: fold.bag_size]] = True
            values = study.values[:, selected[subject]]
            distance[subject] = _distance(values, study.positive, subject, fold.classifier)

    sensitivity = _share_above_zero(distance[study.positive])
    specificity = _share_above_zero(-distance[~study.positive])
    variables = {
        "distance": ("subject", distance),
        "accuracy": np.where(study.positive, sensitivity, specificity).mean(),
        "hit_rate": np.mean((distance > 0) == study.positive),
        "sensitivity": sensitivity,
        "specificity": specificity,
        "selected": (("subject", "feature"), selected),
        "fallback": ("subject", fallback),
        "n_fallbacks": fallback.sum(),
    }
    coords = study.coords()
    if isinstance(X, xr.DataArray):
        coords |= {k: v.variable for k, v in X.coords.items() if v.dims == ("feature",)}
    options = {k: v for k, v in fold.get_params().items() if k not in ("n_threads", "progress")}
    attrs = describe(
        "classify.nested_accuracy",
        list(dict.fromkeys(warnings)),
        positive=str(study.classes[1]),
        **options,
    )
    return xr.Dataset(variables, coords, attrs)


def _without(study: Study, subject: int) -> Study:
    values, positive = np.delete(study.values, subject, 0), np.delete(study.positive, subject)
    return replace(study, values=values, positive=positive)


def _distance(values: Floats, positive: Mask, subject: int, classifier: str) -> float:
    others = np.arange(len(values)) != subject
    values = standardise(values, by=values[others])
    if not values.any():
        return 0
    with serial_blas():
        if classifier == "naive_bayes":
            model = GaussianNB(priors=[0.5, 0.5]).fit(values[others], positive[others])
            distances = model.predict_joint_log_proba(values) @ [-1, 1]
        else:
            # Shrinkage, since the selected features may outnumber the subjects.
            lda = LinearDiscriminantAnalysis("lsqr", "auto", priors=[0.5, 0.5])
            model = lda if classifier == "lda" else SVC(kernel="linear", C=1)
            distances = model.fit(values[others], positive[others]).decision_function(values)
    # An SVM that gives up puts everyone at the same distance, up to its solver's tolerance.
    spread = max(distances[others].std(), 0.1 * abs(distances[others]).mean())
    return float(distances[subject] / spread) if spread > 0 else 0


def _share_above_zero(distances: Floats) -> float:
    spread = distances.std(ddof=1)
    mean = distances.mean()
    return float(ndtr(mean / spread) if spread > 0 else (np.sign(mean) + 1) / 2)
