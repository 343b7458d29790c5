from r_reference.installation import fitting_rpy2
from tests.helpers import python


def test_compat_runs_and_the_bridge_says_what_to_install(tmp_path):
    (tmp_path / "rpy2.py").write_text("raise ModuleNotFoundError(\"No module named 'rpy2'\")")
    script = """
import tstmle_py as ts
from r_reference.cli import main
from tstmle_py.compat.tstmle.cells import as_one_column
frame, glm = ts.simulate("1a", 150), ["Lrnr_glm"]
data = as_one_column(frame["A"], frame["Y"], frame[["W1"]])
fits = [getattr(ts.compat, f"tstmle{kind}")(data, V=2, Q_library=glm) for kind in ("SI", "MI")]
fits += [ts.compat.tstmleOPT(data, V=2, blip_library=glm)]
fits += [ts.compat.tstmle3(data, {"A": "A", "Y": "Y", "X": ["W1"]}, Co=1)]
print([len(fit["IC"]) for fit in fits])
main()
"""
    run = python(
        "-c", script, "doctor", env={"PATH": "", "R_HOME": "", "PYTHONPATH": str(tmp_path)}
    )
    assert run.stdout.startswith("[149, 149, 149, 150]\nR: missing"), run.stderr
    (message,) = [line for line in run.stderr.splitlines() if "compiling" not in line]
    assert "install R" in message
    assert "pip install 'rpy2" in message
    assert run.returncode == 3


def test_the_rpy2_that_fits_follows_rs_version():
    assert [fitting_rpy2(r) for r in ("4.2.2", "4.5.1")] == ["rpy2==3.5.17", "rpy2>=3.6"]
