"""R's answers, kept so that parity can be checked without R.

A recording is a file of JSON lines: a header with the format version and the packages' versions,
then each call's name, the hash of its input and R's output, to 12 significant digits.
"""

import hashlib
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from r_reference.calls import Calls
from r_reference.errors import RUnavailable
from r_reference.session import Session
from r_reference.wire import decode, encode

FORMAT_VERSION = 1
FOLDER = Path(__file__).with_name("recorded")


def _text(value: Any, digits: int) -> str:
    def shorten(text: str) -> float:
        number = float(f"{float(text):.{digits}g}")
        return int(number) if number.is_integer() else number

    return json.dumps(json.loads(json.dumps(value), parse_float=shorten), separators=(",", ":"))


def input_hash(name: str, arguments: dict[str, Any]) -> str:
    return hashlib.sha256(_text([name, encode(arguments)], 12).encode()).hexdigest()[:24]


class Recorder(Calls):
    """Pass calls on to a live session, and note the answers, less the parts named in ``omit``."""

    def __init__(self, session: Session, omit: Collection[str]) -> None:
        self.session, self.omit = session, omit
        self.lines: list[str] = []

    def _call(self, name: str, /, **arguments: Any) -> Any:
        output = kept = self.session._call(name, **arguments)
        if isinstance(output, dict):
            kept = {key: value for key, value in output.items() if key not in self.omit}
        line = {"call": name, "input": input_hash(name, arguments), "output": encode(kept)}
        self.lines.append(_text(line, 12))
        return output

    def save(self, path: Path, versions: dict[str, Any]) -> None:
        header = json.dumps({"format_version": FORMAT_VERSION, "versions": versions})
        path.write_text("\n".join([header, *self.lines, ""]))


class Recording(Calls):
    """Answer from a file. An input that R never saw has no answer."""

    def __init__(self, path: Path) -> None:
        try:
            header, *lines = map(json.loads, path.read_text().splitlines())
            if header["format_version"] > FORMAT_VERSION:
                raise RUnavailable(f"The recording {path.name} is from a newer version.")
            self.recorded_with = header["versions"]
            self.outputs = {line["input"]: line["output"] for line in lines}
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise RUnavailable(f"The recording {path.name} cannot be read: {error}") from None

    def versions(self, *packages: str) -> dict[str, str | None]:
        return {name: self.recorded_with.get(name) for name in ("R", *packages)}

    def _call(self, name: str, /, **arguments: Any) -> Any:
        if (key := input_hash(name, arguments)) not in self.outputs:
            raise RUnavailable(f"No recording of {name} has this input. Record it again in R.")
        return decode(self.outputs[key])
