import io
import json
import pickle
import zipfile

import numpy as np
import pytest

import incipient as inc
from incipient import store
from incipient._atomic import write_atomically
from tests.promises import signal


@pytest.fixture
def model(tmp_path):
    inc.DecomposedKL(window=20).fit(signal(2000, 0)).save(tmp_path / "eps.model")
    return tmp_path / "eps.model"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for each, data in members.items():
            archive.writestr(each, data)


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array, allow_pickle=True)
    return stream.getvalue()


def test_equal_models_are_equal_files(model, tmp_path):
    inc.load(model).save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == model.read_bytes()


@pytest.mark.parametrize(
    "spoil, cause",
    [
        (lambda data: b"", "not an incipient model"),
        (lambda data: pickle.dumps(inc.DecomposedKL()), "not an incipient model"),
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: data[:200] + bytes(50) + data[250:], "damaged"),
    ],
)
def test_damaged_and_foreign_files_are_refused_by_name(model, spoil, cause):
    model.write_bytes(spoil(model.read_bytes()))
    with pytest.raises(inc.InputError, match=f"eps.model.*{cause}"):
        inc.load(model)


@pytest.mark.parametrize(
    "array", [np.zeros(3), np.zeros((2, 2, 2)), np.array([print]), [np.nan] * 4]
)
def test_every_array_is_checked(model, array):
    original = model.read_bytes()
    with zipfile.ZipFile(model) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
    for name in names:
        model.write_bytes(original)
        rewrite(model, name, lambda _: npy(array))
        with pytest.raises(inc.InputError, match="damaged"):
            inc.load(model)


def test_a_newer_format_asks_for_an_upgrade(model):
    rewrite(model, "incipient.json", lambda text: json.dumps(json.loads(text) | {"format": 99}))
    with pytest.raises(inc.InputError, match="format 99.*upgrade"):
        inc.load(model)


def test_an_oversized_file_is_refused(model, monkeypatch):
    monkeypatch.setattr(store, "_MOST_BYTES", 10**6)
    rewrite(model, "0.npy", lambda _: bytes(2 * 10**6))
    with pytest.raises(inc.InputError, match="too large"):
        inc.load(model)


def test_a_failed_write_leaves_the_earlier_file(model):
    before = model.read_bytes()
    with pytest.raises(inc.InputError, match="No space"), write_atomically(model) as stream:
        stream.write(b"half")
        raise OSError(28, "No space left on device")
    assert model.read_bytes() == before and list(model.parent.iterdir()) == [model]
