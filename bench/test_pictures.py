"""A value per parcel on the cortex, against nilearn's surface plots."""

import io

import matplotlib.pyplot as plt
import mne
import numpy as np
from nilearn import datasets, plotting
from scipy.spatial import KDTree

import fastconn as fc


def test_cortex(race):
    meshes = datasets.load_fsaverage("fsaverage5")
    sphere = meshes["sphere"].parts["left"].coordinates
    owners, values = KDTree(sphere[:100]).query(sphere)[1], np.random.default_rng(0).random(100)
    labels = [
        mne.Label(np.flatnonzero(owners == parcel), hemi=hemi, name=f"{parcel}-{hemi}")
        for hemi in ("lh", "rh")
        for parcel in range(100)
    ]
    by_name = {label.name: values[index % 100] for index, label in enumerate(labels)}

    def saved(figure):
        figure.savefig(io.BytesIO(), dpi=150)
        plt.close(figure)

    def one_view():
        figure, ax = plt.subplots(figsize=(3.4, 2.3), subplot_kw={"projection": "3d"})
        plotting.plot_surf(meshes["inflated"].parts["left"], values[owners], axes=ax)
        saved(figure)

    race.against(
        "200 parcels on the cortex, 4 views, as PNG",
        lambda: saved(fc.plot.node_map(by_name, labels=labels)),
        "nilearn.plotting.plot_surf",
        one_view,
        target=1,
        rounds=3,
        scale=4,
    )
