import io
import logging

import numpy as np
import psutil
import pytest

from foldin.engine import archive
from foldin.engine.errors import ModelFileError
from foldin.store.registry import local_copy
from foldin.store.registry.versions import load_model
from foldin.store.sql.schema import model_chunks
from foldin.workers.options import WorkerOptions
from foldin.workers.worker import train_now


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(local_copy, "SMALLEST_BYTES", 0)
    return tmp_path / "models"


def trained(database, folder=None):
    options = WorkerOptions(model_folder=folder)
    return train_now(database, None, "baseline", options=options).version


def rot(database):
    with database.write() as connection:
        connection.execute(model_chunks.update().values(data=b"rot"))


def test_a_published_version_is_mapped_from_its_file_and_needs_no_chunks(rated, folder):
    version = trained(rated, folder)
    expected = archive.dump(load_model(rated, None, version))
    rot(rated)
    model = load_model(rated, None, version, folder)
    (path,) = folder.glob("*.foldin")
    assert str(path) in [part.path for part in psutil.Process().memory_maps()]
    counts = model.ratings.counts["item"]
    assert counts.ctypes.data % 64 == 0 and not counts.flags.writeable
    assert archive.dump(model) == expected == path.read_bytes()
    assert np.array_equal(np.load(io.BytesIO(expected))["ratings/counts/item"], counts)


def test_a_damaged_file_is_fetched_again_and_damaged_chunks_leave_no_file(rated, folder):
    version = trained(rated)
    load_model(rated, None, version, folder)
    (path,) = folder.glob("*.foldin")
    sound = path.read_bytes()
    path.write_bytes(sound[:-5])
    assert archive.dump(load_model(rated, None, version, folder)) == sound == path.read_bytes()
    path.unlink()
    rot(rated)
    with pytest.raises(ModelFileError, match="damaged"):
        load_model(rated, None, version, folder)
    assert not list(folder.iterdir())


def test_old_files_go_and_a_model_that_maps_one_still_answers(rated, folder):
    first = load_model(rated, None, trained(rated, folder), folder)
    (path,) = folder.glob("*.foldin")
    expected = path.read_bytes()
    for _ in range(local_copy.KEPT_FILES):
        trained(rated, folder)
    assert len(list(folder.glob("*.foldin"))) == local_copy.KEPT_FILES and not path.exists()
    assert archive.dump(first) == expected


def test_no_file_outlives_a_model_that_has_shrunk(rated, folder, monkeypatch):
    trained(rated, folder)
    monkeypatch.setattr(local_copy, "SMALLEST_BYTES", 2**30)
    trained(rated, folder)
    assert not list(folder.iterdir())


def test_a_folder_that_cannot_be_written_costs_only_memory(rated, folder, caplog):
    folder.write_text("a file in the way")
    with caplog.at_level(logging.WARNING):
        assert load_model(rated, None, trained(rated), folder).name == "baseline"
    assert "cannot be shared" in caplog.text


def test_a_users_own_files_in_the_folder_stay(rated, folder):
    folder.mkdir()
    (own := folder / "mine.foldin").write_text("A saved model")
    for _ in range(3):
        load_model(rated, None, trained(rated, folder), folder)
    assert own.exists() and len(list(folder.iterdir())) == 1 + local_copy.KEPT_FILES
