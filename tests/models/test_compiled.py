import numba
import pytest
from numba.core import event
from numba.experimental import jitclass

from tstmle_py.models.compiled import _Notice, kernel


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


def test_other_code_compiles_undisturbed_and_unannounced(capsys):
    @jitclass([("count", numba.int64)])
    class Counter:
        def __init__(self):
            self.count = 2

    with event.install_listener("numba:compile", _Notice()):
        assert Counter().count == 2
    assert capsys.readouterr().err == ""
