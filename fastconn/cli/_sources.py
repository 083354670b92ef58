"""From the source options to a source model."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from .._projection import SourceModel
from .._runtime import existing, reading

_NOT_CORTEX = ("unknown", "medial_wall", "corpuscallosum", "background", "???")


def check_sources(
    forward: Path | None,
    inverse: Path | None,
    template: bool,
    atlas: str | None,
    method: str | None,
    noise_cov: Path | None,
) -> None:
    if forward and template:
        raise ValueError("Give either --forward or --template.")
    if (inverse or atlas) and not forward:
        raise ValueError("--inverse and --atlas need --forward, on the cortical surface.")
    if inverse and (noise_cov or not atlas):
        raise ValueError("--inverse needs --atlas, and has its own noise covariance.")
    if (method or noise_cov) and not forward and not template:
        raise ValueError("--method and --noise-cov need --forward or --template.")


def source_model(
    data: Any,
    forward: Annotated[Path | None, Option(help="A forward model: analyse its sources.")] = None,
    inverse: Annotated[
        Path | None, Option(help="An inverse operator, in place of a beamformer.")
    ] = None,
    noise_cov: Annotated[Path | None, Option(help="A noise covariance for the beamformer.")] = None,
    template: Annotated[bool, Option("--template", help="EEG sources in an average head.")] = False,
    atlas: Annotated[
        str | None, Option(help="Collapse to these parcels: a name or an .annot file.")
    ] = None,
    subjects_dir: Annotated[Path | None, Option(help="FreeSurfer's folder, for --atlas.")] = None,
    method: Annotated[
        str | None, Option(help="dics or lcmv; with --inverse, dSPM, MNE, sLORETA or eLORETA.")
    ] = None,
) -> SourceModel | None:
    check_sources(forward, inverse, template, atlas, method, noise_cov)
    if not forward and not template:
        return None

    from .. import source
    from ..source import load_forward

    model = source.template_forward(data) if template else load_forward(forward)
    labels = _read_atlas(atlas, model, subjects_dir) if atlas else None
    if inverse and labels:
        return source.MinimumNorm(model, inverse, labels, method=method or "dSPM")
    return source.Beamformer(model, method=method or "dics", noise_cov=noise_cov, labels=labels)


def _read_atlas(atlas: str, forward: Any, subjects_dir: Path | None) -> list[Any]:
    import mne

    subject = forward["src"][0].get("subject_his_id")
    if forward["src"].kind != "surface" or not subject:
        raise ValueError("--atlas needs a forward model on a FreeSurfer subject's cortex.")
    if atlas.endswith(".annot"):
        path = existing(atlas).resolve()
        atlas, subjects_dir, subject_folder = path.stem[3:], path.parents[2], path.parents[1].name
    else:
        subject_folder = subject
    if not (folder := subjects_dir or mne.get_config("SUBJECTS_DIR")):
        raise ValueError("--atlas needs --subjects-dir, or the path of an .annot file.")
    with reading(Path(folder, subject_folder, "label", f"lh.{atlas}.annot"), "an atlas"):
        labels = mne.read_labels_from_annot(
            subject_folder, atlas, subjects_dir=folder, verbose="warning"
        )
    return [label for label in labels if not any(w in label.name.lower() for w in _NOT_CORTEX)]
