import shutil

import numba
import numpy as np
import pytest

from foldin.engine.numerics import kernel_cache
from foldin.engine.numerics.simd import allocating_kernel, kernel


def double(number):
    return 2 * number


def zero_the_machine_code(data):
    """The file still unpickles."""
    start = data.find(b"\x7fELF") + 64 if b"\x7fELF" in data else len(data) // 2
    return data[:start] + bytes(64) + data[start + 64 :]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "kernels"))
    return tmp_path / "kernels"


def is_loaded_from_disk(number=21):
    compiled = kernel(double)
    assert compiled(number) == 2 * number
    return bool(compiled.stats.cache_hits)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"], ids=["index", "code"])
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:-40], lambda data: data[::-1], zero_the_machine_code],
    ids=["emptied", "cut short", "garbled", "holed"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(folder, suffix, damage):
    assert not is_loaded_from_disk()
    (file,) = folder.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert not is_loaded_from_disk()
    assert is_loaded_from_disk()


def test_a_change_to_another_source_file_compiles_it_again(folder, tmp_path, monkeypatch):
    (helper := tmp_path / "helper.py").write_text("LANES = 8")
    monkeypatch.setattr(kernel_cache, "__file__", str(tmp_path / "numerics" / "kernel_cache.py"))
    uncached = kernel_cache._digest_of_sources.__wrapped__
    monkeypatch.setattr(kernel_cache, "_digest_of_sources", uncached)
    assert [is_loaded_from_disk(), is_loaded_from_disk()] == [False, True]
    helper.write_text("LANES = 16")
    assert not is_loaded_from_disk()


def test_code_for_other_types_is_never_run(folder):
    is_loaded_from_disk(21), is_loaded_from_disk(0.25)
    shutil.copy(*sorted(folder.rglob("*.nbc")))
    assert not is_loaded_from_disk(0.25)


def test_a_kernel_runs_although_it_cannot_be_saved(folder):
    compiled = kernel(double)
    shutil.rmtree(folder)
    folder.touch()
    assert compiled(21) == 42


def test_an_allocating_kernel_compiles_when_a_plain_one_calls_it_first(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    @allocating_kernel
    def ones(size):
        return np.ones(size, np.int16).sum()

    assert kernel(lambda size: ones(size))(3) == 3
