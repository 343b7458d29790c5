"""R's serialisation format ("R Internals", section 1.8), as plain nodes.

The stream is read once, and a vector's length is checked before it is allocated. Functions and
environments are passed over: nothing in a file is ever evaluated.
"""

import codecs
import io
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tstmle_py.reading.limits import MAX_COLUMNS, MAX_ROWS, check_bytes, check_shape

LOGICAL, INTEGER, REAL, COMPLEX, STRINGS, LIST, RAW = 10, 13, 14, 15, 16, 19, 24
_SYMBOL, _PAIRS, _ENVIRONMENT, _CHARACTERS, _EXPRESSIONS, _BYTECODE = 1, 2, 4, 9, 20, 21
_POINTER, _WEAK, _S4, _ALTERNATIVE, _REFERENCE = 22, 23, 25, 238, 255
_LINKED = (_PAIRS, 3, 5, 6, 17)  # pair lists, closures, promises, calls and dots
_CONSTANT = (241, 242, 250, 251, 252, 253, 254)  # NULL and the standard environments
_NAMED_ELSEWHERE = (247, 248, 249)  # persistent names, packages and namespaces
_CODE_LINKED, _CODE_SEEN, _CODE_SHARED = (2, 6, 239, 240), 243, 244
_NUMBERS = {LOGICAL: "i4", INTEGER: "i4", REAL: "f8", COMPLEX: "c16", RAW: "u1"}
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG = 1 << 8, 1 << 9, 1 << 10
_LATIN1, _UTF8 = 1 << 14, 1 << 15
NA_INTEGER = -(2**31)


@dataclass
class Node:
    kind: int
    value: Any = None
    """An array, a list of strings or nodes, or (name, node) pairs. None if it was not kept."""
    attributes: dict[str, "Node"] = field(default_factory=dict)
    length: int = 0

    def get(self, attribute: str) -> Any:
        node = self.attributes.get(attribute)
        return [] if node is None or node.value is None else node.value


def read_objects(stream: Any, packing: str) -> dict[str, Node]:
    """The objects of an .rda file by name, or that of an .rds file as "data"."""
    stream = io.BufferedReader(stream, 2**20) if packing else stream
    form = stream.readline(6).strip()
    several = form.startswith(b"RD")
    form = stream.readline(3).strip() if several else form
    if form not in (b"X", b"B", b"A"):
        raise ValueError("it does not start as R's files do")
    reader = (_TextReader if form == b"A" else _Reader)(
        stream, packing, "<" if form == b"B" else ">"
    )
    version, _, _ = (reader.integer() for _ in range(3))
    if version == 3:
        reader.encoding = reader.text(reader.integer()).decode()
    root = reader.node(alone=not several)
    stream.read(1)  # at its end, a packed stream checks its sum
    return dict(root.value or ()) if several else {"data": root}


class _Reader:
    def __init__(self, stream: Any, packing: str, order: str) -> None:
        self.stream, self.packing, self.order = stream, packing, order
        self.size, self.encoding = 0, "utf-8"
        self.seen: list[Node] = []
        self.unpack = struct.Struct(f"{order}i").unpack

    def text(self, size: int) -> bytes:
        self.size += size
        if size > 1000:
            check_bytes(self.size, self.packing)
        if size < 0 or len(content := self.stream.read(size)) < size:
            raise EOFError("it is cut short")
        return bytes(content)

    def integer(self) -> int:
        return int(self.unpack(self.text(4))[0])

    def numbers(self, code: str, length: int) -> Any:
        dtype = np.dtype(self.order + code)
        if length <= MAX_ROWS:
            return np.frombuffer(self.text(length * dtype.itemsize), dtype).astype(code)
        check_bytes(self.size + length * dtype.itemsize, self.packing)
        for start in range(0, length, 2**20):
            self.text(min(2**20, length - start) * dtype.itemsize)
        return None

    def string(self, flags: int) -> str | None:
        if (size := self.integer()) == -1:
            return None
        content = self.text(size)
        stated = "cp1252" if flags & _LATIN1 else "utf-8" if flags & _UTF8 else self.encoding
        for encoding in (stated, "utf-8"):
            try:
                return content.decode(encoding)
            except (ValueError, LookupError):
                continue
        return content.decode("latin-1")

    def length(self) -> int:
        check_bytes(self.size, self.packing)
        if (length := self.integer()) == -1:
            length = self.integer() << 32 | self.integer() & 0xFFFFFFFF
        if length < 0:
            raise ValueError("it is damaged")
        return length

    def node(self, flags: int | None = None, alone: bool = False, column: bool = False) -> Node:
        """``alone`` marks a file's only object, and ``column`` a part of it, if it is a table."""
        flags = self.integer() if flags is None else flags
        node = Node(kind := flags & 0xFF)
        if kind in _NUMBERS or kind in (STRINGS, LIST, _EXPRESSIONS):
            node.length = self.length()
            if column or kind not in _NUMBERS:
                check_shape(node.length)
            if kind in _NUMBERS:
                node.value = self.numbers(_NUMBERS[kind], node.length)
            elif kind == STRINGS:
                node.value = [self.string(self.integer()) for _ in range(node.length)]
            else:
                node.value = self.parts(node.length, bool(flags & _IS_OBJECT), alone)
        elif kind in _LINKED:
            return self.pairs(flags)
        elif kind == _REFERENCE:
            return self.seen[(flags >> 8 or self.integer()) - 1]
        elif kind == _ALTERNATIVE:
            return self.alternative()
        elif kind == _CHARACTERS:
            node.value = self.string(flags)
        elif not self.other(node):
            return node
        if flags & _HAS_ATTRIBUTES:
            node.attributes = dict(self.node().value or ())
        return node

    def parts(self, count: int, classed: bool, alone: bool) -> list[Node]:
        """A list's class comes after its parts, but three of one length show it to be a table."""
        parts = [self.node(column=alone and classed) for _ in range(min(count, 3))]
        if classed and count > 3 and len({part.length for part in parts}) == 1:
            check_shape(min(parts[0].length, MAX_ROWS), min(count, MAX_COLUMNS))
        return parts + [self.node(column=alone and classed) for _ in range(count - 3)]

    def other(self, node: Node) -> bool:
        """Pass over what is no data, and say whether attributes may follow."""
        kind = node.kind
        if kind in (_SYMBOL, _ENVIRONMENT, _POINTER, _WEAK, *_NAMED_ELSEWHERE):
            self.seen.append(node)
        if kind == _SYMBOL:
            node.value = self.node().value
        elif kind in (_ENVIRONMENT, *_NAMED_ELSEWHERE):
            self.integer()
            for _ in range(4 if kind == _ENVIRONMENT else self.integer()):
                self.node()
        elif kind == _POINTER:
            self.node()
            self.node()
        elif kind in (7, 8):  # built-in functions, by name
            self.text(self.integer())
        elif kind == _BYTECODE:
            self.integer()
            self.bytecode()
        elif kind not in (_WEAK, _S4, *_CONSTANT):
            raise ValueError(f"it holds an object of the unknown type {kind}")
        return kind in (_POINTER, _WEAK, _S4, _BYTECODE, 7, 8)

    def pairs(self, flags: int) -> Node:
        node = Node(_PAIRS, [])
        while flags & 0xFF in _LINKED:
            if flags & _HAS_ATTRIBUTES:
                self.node()
            name = self.node().value if flags & _HAS_TAG else None
            node.value.append((name if isinstance(name, str) else "", self.node()))
            flags = self.integer()
        if (last := self.node(flags)).kind not in _CONSTANT:
            node.value.append(("", last))
        return node

    def bytecode(self) -> None:
        self.node()
        for _ in range(self.integer()):
            if (kind := self.integer()) == _BYTECODE:
                self.bytecode()
            else:
                self.call(kind)

    def call(self, kind: int) -> None:
        """A constant of compiled code, in which calls may share their parts."""
        while kind in (*_CODE_LINKED, _CODE_SHARED):
            if kind == _CODE_SHARED:
                _, kind = self.integer(), self.integer()
            for _ in range(2 if kind in (239, 240) else 1):  # its attributes, and its tag
                self.node()
            self.call(self.integer())
            kind = self.integer()
        if kind == _CODE_SEEN:
            self.integer()
        else:
            self.node()

    def alternative(self) -> Node:
        """A vector in one of base R's compact forms (ALTREP)."""
        about, state, attributes = self.node(), self.node(), self.node()
        name, node = about.value[0][1].value, Node(_ALTERNATIVE)
        if name in ("compact_intseq", "compact_realseq"):
            length, first, step = state.value
            node = Node(INTEGER if name == "compact_intseq" else REAL, length=int(length))
            if length <= MAX_ROWS:
                self.size += int(length) * 8
                check_bytes(self.size, self.packing)
                node.value = (first + step * np.arange(node.length)).astype(_NUMBERS[node.kind])
        elif name.startswith("wrap_") or name == "deferred_string":
            inner = state.value[0][1] if state.kind == _PAIRS else state.value[0]
            node = Node(inner.kind, inner.value, length=inner.length)
            if name == "deferred_string" and inner.value is not None:
                absent = NA_INTEGER if inner.kind == INTEGER else None
                texts = [
                    None if v != v or v == absent else f"{v:.15g}" for v in inner.value.tolist()
                ]
                node = Node(STRINGS, texts, length=inner.length)
        node.attributes = dict(attributes.value or ())
        return node


class _TextReader(_Reader):
    """The form that ``ascii=TRUE`` writes: one item on each line."""

    def line(self) -> bytes:
        if not (line := self.stream.readline(2**24)):
            raise EOFError("it is cut short")
        self.size += len(line)
        return bytes(line.rstrip(b"\r\n"))

    def text(self, size: int) -> bytes:
        return codecs.decode(self.line().replace(rb"\?", b"?"), "unicode_escape").encode("latin-1")

    def integer(self) -> int:
        return NA_INTEGER if (line := self.line()) == b"NA" else int(line)

    def real(self) -> float:
        line = self.line().decode()
        return np.nan if line == "NA" else float.fromhex(line) if "x" in line else float(line)

    def numbers(self, code: str, length: int) -> Any:
        check_shape(length)
        read: Any = {
            "i4": self.integer,
            "f8": self.real,
            "c16": lambda: complex(self.real(), self.real()),
            "u1": lambda: int(self.line(), 16),
        }[code]
        return np.array([read() for _ in range(length)], dtype=code)
