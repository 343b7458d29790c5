import io
import time

from threadpoolctl import threadpool_info

from tstmle_py.ensembles import workers


def test_workers_never_start_threads_of_their_own():
    def most_threads(_):
        return max(pool["num_threads"] for pool in threadpool_info())

    assert workers.run_all(most_threads, range(4), n_jobs=2) == [1] * 4


def test_a_long_fit_shows_a_bar_at_a_terminal_only(monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    for terminal in (True, False):
        screen = io.StringIO()
        screen.isatty = lambda terminal=terminal: terminal
        monkeypatch.setattr("sys.stderr", screen)
        assert workers.run_all(lambda k: time.sleep(0.01) or k, range(3)) == [0, 1, 2]
        assert ("Fitting" in screen.getvalue()) == terminal
