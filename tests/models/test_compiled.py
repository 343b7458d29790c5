import pytest

from tstmle_py.models.compiled import kernel


def doubled(x):
    return 2 * x


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_that_was_cut_off_is_compiled_again_and_mended(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert kernel(doubled)(2.0) == 4
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    again, mended = kernel(doubled), kernel(doubled)
    assert (again(3.0), len(again.stats.cache_hits)) == (6, 0)
    assert (mended(4.0), len(mended.stats.cache_hits)) == (8, 1)
