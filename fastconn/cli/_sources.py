"""From the source options to a source model."""

import functools
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from .._projection import SourceModel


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
    if not forward and (inverse or (atlas and not template)):
        raise ValueError(
            "--inverse and --atlas need --forward, on the cortical surface. For EEG, --atlas also "
            "goes with --template."
        )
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
        str | None,
        Option(help="Collapse to these parcels: a name or an .annot file. fsaverage's is morphed."),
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

    model: Any = forward
    if template:
        model = source.template_forward(data, src=_cortex(atlas, subjects_dir) if atlas else None)
    if inverse and atlas:
        return source.MinimumNorm(
            model, inverse, atlas, method=method or "dSPM", subjects_dir=subjects_dir
        )
    return source.Beamformer(
        model, method=method or "dics", noise_cov=noise_cov, labels=atlas, subjects_dir=subjects_dir
    )


@functools.cache
def _cortex(atlas: str, subjects_dir: Path | None) -> Any:
    """Return sources on the template that has this atlas, about 6 mm apart."""
    import mne

    from ..source import find_atlas, is_template

    _, owner, folder = find_atlas(atlas, None, subjects_dir)
    if not is_template(owner):
        raise ValueError(f"--template needs an atlas of fsaverage, but this one is of {owner}.")
    return mne.setup_source_space(
        owner, "ico4", subjects_dir=folder, add_dist=False, verbose="warning"
    )
