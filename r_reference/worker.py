"""The process that holds R. It answers each JSON line on standard input with one on its output.

It is run as a script, and imports nothing of the project, so that its memory is R's own.
"""

import json
import os
import sys
import time
from pathlib import Path
from typing import Any


def to_r(value: Any, r: Any) -> Any:
    if value is None:
        return r.NULL
    if not isinstance(value, dict):
        kinds = {bool: r.BoolSexpVector, str: r.StrSexpVector}
        return kinds.get(type(value), r.FloatSexpVector)([value])
    if "levels" in value:
        made = r.baseenv["as.integer"](r.FloatSexpVector(value["values"]))
        made.do_slot_assign("levels", r.StrSexpVector(value["levels"]))
        made.rclass = r.StrSexpVector(["factor"])
        return made
    if "values" in value:
        text = any(isinstance(item, str) for item in value["values"][:1])
        made = (r.StrSexpVector if text else r.FloatSexpVector)(value["values"])
        if len(value["shape"]) > 1:
            made.do_slot_assign("dim", r.IntSexpVector(value["shape"]))
        return made
    made = r.ListSexpVector([to_r(item, r) for item in value["items"]])
    if value.get("names"):
        made.names = r.StrSexpVector(value["names"])
    if (rows := value.get("rows")) is not None:
        counted = isinstance(rows, int)
        names = r.IntSexpVector(range(1, rows + 1)) if counted else r.StrSexpVector(rows)
        made.do_slot_assign("row.names", names)
        made.rclass = r.StrSexpVector(["data.frame"])
    return made


def from_r(value: Any, r: Any) -> Any:
    if value is r.NULL:
        return None
    attributes = list(value.list_attrs())
    if value.typeof != r.RTYPES.VECSXP:
        shape = list(value.do_slot("dim")) if "dim" in attributes else [len(value)]
        return {"values": list(value), "shape": shape}
    made: dict[str, Any] = {"items": [from_r(item, r) for item in value]}
    if "names" in attributes:
        made["names"] = list(value.names)
    return made | ({"rows": None} if "row.names" in attributes else {})


class OlderR:
    """R's library, with four functions that recent rpy2 calls and older Rs lack."""

    def __init__(self, library: Any) -> None:
        self._library = library

    def __getattr__(self, name: str) -> Any:
        return getattr(self._library, name)

    def R_getVar(self, symbol: Any, environment: Any, inherits: Any) -> Any:
        return self.Rf_eval(symbol, environment)  # rpy2 has checked that it is in this frame

    def R_ParentEnv(self, environment: Any) -> Any:
        return self._call_base(b"parent.env", environment)

    def R_ClosureEnv(self, function: Any) -> Any:
        return self._call_base(b"environment", function)

    def Rf_allocLang(self, length: int) -> Any:
        call = self.Rf_protect(self.Rf_lang2(self.R_NilValue, self.R_NilValue))
        self.SETCDR(call, self.Rf_allocList(length - 1))
        self.Rf_unprotect(1)
        return call

    def _call_base(self, name: bytes, argument: Any) -> Any:
        call = self.Rf_protect(self.Rf_lang2(self.Rf_install(name), argument))
        value = self.Rf_eval(call, self.R_BaseEnv)
        self.Rf_unprotect(1)
        return value


def start_r() -> Any:
    """Start R with no saved workspace and no profile, and return rpy2's interface."""
    from rpy2.rinterface_lib import openrlib

    try:
        openrlib.rlib.R_getVar  # noqa: B018
    except openrlib.ffi.error:  # declared by rpy2, and missing from this R
        openrlib.rlib = OlderR(openrlib.rlib)
    except AttributeError:  # an rpy2 that does not call it
        pass
    import rpy2.rinterface as r
    from rpy2.rinterface_lib import embedded

    embedded.set_initoptions(("rpy2", "--quiet", "--no-save", "--no-restore", "--no-init-file"))
    r.initr()
    return r


def main() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever R prints must not mix with the answers

    def answer(**message: Any) -> None:
        print(json.dumps(message), file=answers, flush=True)

    try:
        r = start_r()
        glue = r.baseenv["new.env"](parent=r.globalenv)
        glue["home"] = r.StrSexpVector([str(Path(__file__).parent)])
        r.baseenv["sys.source"](str(Path(__file__).with_name("glue.R")), glue)
    except Exception as error:
        answer(unavailable=f"{type(error).__name__}: {error}")
        return
    answer()
    for line in sys.stdin:
        name, arguments = json.loads(line)
        given, start = to_r(arguments, r), time.perf_counter()
        result = glue["dispatch"](name, given)
        answer(seconds=time.perf_counter() - start, result=from_r(result, r))


if __name__ == "__main__":
    main()
