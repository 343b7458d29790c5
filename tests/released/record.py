"""Lock a release: ``python -m tests.released.record VERSION COMMIT``.

The commit's own code is run, on this checkout's list of calls. It writes the folder ``VERSION``
beside this file. Run it again for every release after adding calls; stored trials are kept.
"""

import gzip
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def record(version, commit):
    with tempfile.TemporaryDirectory() as source:
        packages = ["tstmle_py", "r_reference", "validation"]
        archive = subprocess.check_output(["git", "archive", commit, *packages], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        subprocess.run(
            [sys.executable, "-c", f"from {__spec__.name} import write; write({version!r})"],
            cwd=source,
            env=os.environ | {"PYTHONPATH": os.pathsep.join([source, str(ROOT)])},
            check=True,
        )


def write(version):
    """Record whichever ``tstmle_py`` is imported."""
    import tstmle_py
    from tests.released import interface
    from tests.released.calls import CALLS, trials
    from tests.released.facts import facts_of

    assert not Path(tstmle_py.__file__).is_relative_to(ROOT), "this is the checkout's own code"
    folder = HERE / version
    (folder / "trials").mkdir(parents=True, exist_ok=True)
    _save(folder / "interface.json.gz", interface.describe())
    for name in trials.STORED:
        _store_trial(trials.write, name, folder / "trials" / f"{name}.db")

    ran = {}
    for name, call in (CALLS | trials.stored()).items():
        if name.startswith("stored/") and not name.startswith(f"stored/{version}/"):
            continue
        try:
            ran[name] = facts_of(name, call)
        except Exception as error:
            print(f"Refused {name}: {type(error).__name__}: {error}"[:200].splitlines()[0])
    _save(folder / "behaviour.json.gz", ran)
    print(f"Version {version} ran {len(ran):,} calls.")


def _save(path, content):
    text = json.dumps(content, separators=(",", ":"))
    path.write_bytes(gzip.compress(text.encode(), mtime=0))


def _store_trial(write_trial, name, path):
    if path.exists():
        return
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            write_trial(name, path)
    except Exception as error:
        path.unlink(missing_ok=True)
        print(f"Refused the trial {name}: {error}"[:200])


if __name__ == "__main__":
    record(*sys.argv[1:])
