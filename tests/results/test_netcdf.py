import os

import h5py
import numpy as np
import pytest
import xarray as xr
from checks import as_raw

import fastconn as fc


@pytest.fixture
def result(rng):
    raw = as_raw(rng.standard_normal((4, 3000)), names=["Fz", "µ/Ω 1", "007", "=NA"])
    raw.info["chs"][0]["loc"][:3] = 0.05
    return fc.connectivity(raw, [10, 20], ["wpli", "phase"], seeds=[2, 1])


def assert_round_trip(saved, path):
    before = saved.copy(deep=True)
    fc.save(saved, path)
    loaded = fc.load(path)
    xr.testing.assert_identical(loaded, before)
    xr.testing.assert_identical(saved, before)
    return loaded


def test_what_is_loaded_is_what_was_saved(result, tmp_path):
    loaded = assert_round_trip(result, tmp_path / "a.nc")
    assert {k: v.dtype for k, v in loaded.variables.items()} == {
        k: v.dtype for k, v in result.variables.items()
    }
    assert_round_trip(loaded.isel(freq=0, seed=0), tmp_path / "b.nc")


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_xarray_reads_it_unaided(result, tmp_path, engine):
    fc.save(result, tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc", engine=engine) as plain:
        xr.testing.assert_equal(plain, result)
        assert plain.attrs["fastconn_format"] == 1


def test_arrays_of_every_kind(result, tmp_path):
    arrays = [result.wpli, result.wpli > 0.1, result.freq, np.exp(1j * result.phase).rename(None)]
    for index, array in enumerate(arrays):
        assert assert_round_trip(array, tmp_path / f"{index}.nc").dtype == array.dtype


def test_attributes_of_every_kind(result, tmp_path):
    attrs = {"none": None, "yes": True, "big": 2**100, "one": ["a"], "empty": [], "text": ""}
    attrs |= {"pair": (1, 2.5), "map": {1: [None]}, "array": np.arange(3.0), "odd": "a\0b"}
    loaded = assert_round_trip(result.assign_attrs(attrs), tmp_path / "a.nc")
    assert all(type(loaded.attrs[key]) is type(value) for key, value in attrs.items())
    with pytest.raises(TypeError, match="attribute 'f' cannot be saved"):
        fc.save(result.assign_attrs(f=print), tmp_path / "b.nc")


def test_nothing_is_overwritten_unasked(result, tmp_path):
    path = tmp_path / "a.nc"
    path.write_text("precious")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        fc.save(result, path)
    assert path.read_text() == "precious"
    fc.save(result, path, overwrite=True)
    xr.testing.assert_identical(fc.load(path), result)


def test_a_name_taken_during_the_write_is_kept(result, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: (tmp_path / "a.nc").write_text("first"))
    with pytest.raises(FileExistsError):
        fc.save(result, tmp_path / "a.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["first"]


def test_a_drive_without_links(result, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    assert_round_trip(result, tmp_path / "a.nc")


def test_an_interrupted_write_leaves_the_old_file_and_no_other(result, tmp_path, monkeypatch):
    def interrupted(_, store):
        store.set_attribute("half", 1)
        raise KeyboardInterrupt

    fc.save(result, tmp_path / "a.nc")
    monkeypatch.setattr(xr.Dataset, "dump_to_store", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fc.save(result.isel(freq=0), tmp_path / "a.nc", overwrite=True)
    assert os.listdir(tmp_path) == ["a.nc"]
    xr.testing.assert_identical(fc.load(tmp_path / "a.nc"), result)


def test_files_that_cannot_be_loaded(result, tmp_path):
    path = tmp_path / "a.nc"
    fc.save(result, path)
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:3000])
    result.to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    with h5py.File(path, "r+") as file:
        file.attrs["fastconn_format"] = 99
    for name, message in [("a", "format 99.*Upgrade"), ("cut", "damaged"), ("foreign", "xarray")]:
        with pytest.raises(ValueError, match=message):
            fc.load(tmp_path / f"{name}.nc")
