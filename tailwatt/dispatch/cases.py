"""MATPOWER cases: the built-in ones, and users' files, which are read and never run."""

import re
from dataclasses import dataclass

import numpy as np

from tailwatt.errors import TailwattError

_COLUMNS = {"bus": 5, "gen": 10, "branch": 11, "gencost": 4}
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|[Ii]nf|NaN|nan)"
_STRING = r"'[^'\n]*'|\"[^\"\n]*\""
_GAP = r"(?:\s|\.\.\.)*"
_ASSIGNMENT = re.compile(
    rf"(\w+)\.([\w.]+){_GAP}={_GAP}(\[[^\]]*\]|\{{[^}}]*\}}|{_STRING}|{_NUMBER})[ \t]*(?:[;,]|$)", re.M
)
_SIGNATURE = re.compile(r"\s*function\b[ \t]*(?:\[?[ \t]*(\w+)[ \t]*\]?[ \t]*=)?(?:\([^)\n]*\)|\[[^\]\n]*\]|[^\n;,])*")
_SEPARATORS = re.compile(r"[\s;,]*")
_LAST_STATEMENT = re.compile(r"(?:return|function)\b|end(?:function)?[\s;,]*(?:\Z|function\b)|\Z")


@dataclass(frozen=True)
class Case:
    """MATPOWER's matrices, in its columns."""

    name: str
    base_mva: float
    bus: np.ndarray
    gen: np.ndarray
    branch: np.ndarray
    gencost: np.ndarray


def _three_bus() -> Case:
    """Our own: the paper's figure of its case is lost. Cheap power from bus 1 congests the line to bus 2."""
    bus = [[1, 3, 0, 0, 0], [2, 1, 60, 0, 0], [3, 2, 40, 0, 0]]
    gen = [[number, 0, 0, 0, 0, 1, 100, 1, 200, 0] for number in (1, 3)]
    branch = [[a, b, 0, 0.1, 0, mw, 0, 0, 0, 0, 1] for a, b, mw in ((1, 2, 35), (1, 3, 100), (2, 3, 100))]
    gencost = [[2, 0, 0, 3, 0.05, 40, 0], [2, 0, 0, 3, 0.5, 70, 0]]
    return Case("three_bus", 100, *(np.array(matrix, float) for matrix in (bus, gen, branch, gencost)))


BUILT_IN_CASES = ("three_bus", "ieee14", "ieee118")


def built_in_case(name: str) -> Case:
    from pypower.case14 import case14
    from pypower.case118 import case118

    if name == "three_bus":
        return _three_bus()
    case = {"ieee14": case14, "ieee118": case118}[name]()
    return Case(name, case["baseMVA"], *(np.array(case[field], float) for field in _COLUMNS))


def _without_comments(text: str) -> str:
    """With every line still on its line. Block comments nest, and the rest of a line after `...` is a comment too."""
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
    return re.sub(
        rf"({_STRING})|(?:(\.\.\.)|[%#])[^\n]*",
        lambda match: re.sub(r"[\]}]", " ", match[1] or match[2] or ""),
        "\n".join(lines),
    )


def _number(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _fields(name: str, text: str) -> dict[str, str]:
    """What the file assigns to its case, up to where MATLAB would stop running it."""
    signature, fields = _SIGNATURE.match(text), {}
    variable, position = (signature[1], signature.end()) if signature else (None, 0)
    while not _LAST_STATEMENT.match(text, position := _SEPARATORS.match(text, position).end()):  # type: ignore[union-attr]
        line = text.count("\n", 0, position) + 1
        if not (assignment := _ASSIGNMENT.match(text, position)):
            code = text[position : position + 60].partition("\n")[0]
            raise TailwattError(
                f"{name}, line {line}: {code!r} is code, or is cut short, and only plain MATPOWER data can be read. "
                "Load the case in MATPOWER and write it out with savecase."
            )
        if assignment[1] != (variable := variable or assignment[1]):
            raise TailwattError(
                f"{name}, line {line}: it sets {assignment[1]}, and the case is {variable}. Rename or delete it."
            )
        fields[assignment[2]], position = assignment[3], assignment.end()
    return fields


def _matrix(place: str, field: str, text: str) -> np.ndarray:
    lines = re.split(r"[;\n]", re.sub(r"\.\.\.[^\n]*\n", " ", text.strip("[]")))
    rows = [cells for line in lines if (cells := line.replace(",", " ").split())]
    width = max(map(len, rows), default=_COLUMNS[field])
    for number, cells in enumerate(rows, 1):
        if odd := [cell for cell in cells if not re.fullmatch(_NUMBER, cell)]:
            raise TailwattError(f"{place}, row {number} of mpc.{field}: {odd[0][:40]!r} is not a number.")
        needed = _COLUMNS[field] if field == "gencost" else max(width, _COLUMNS[field])
        if len(cells) < needed:
            raise TailwattError(
                f"{place}, row {number} of mpc.{field}: it has {len(cells)} values, and needs {needed}."
            )
        cells += ["nan"] * (width - len(cells))
    return np.array([[_number(cell) for cell in cells] for cells in rows]).reshape(-1, width)


def parse_case(name: str, data: bytes) -> Case:
    """Any statement but a plain assignment is refused, since it might change the data."""
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    fields = _fields(name, _without_comments(re.sub(r"\r\n?", "\n", text)))
    if missing := [field for field in ("baseMVA", *_COLUMNS) if field not in fields]:
        raise TailwattError(f"{name}: mpc.{missing[0]} is missing. A dispatch needs a version 2 case with costs.")
    for field in ("dcline", "A", "N", "if.lims"):
        if fields.get(field, "").strip("[] \t\n"):
            raise TailwattError(f"{name}: mpc.{field} is not supported. Remove it to solve the case without it.")
    if not re.fullmatch(_NUMBER, base := fields["baseMVA"].strip("[] ")) or not 0 < _number(base) < np.inf:
        raise TailwattError(f"{name}: mpc.baseMVA must be a positive number.")
    return Case(name, _number(base), *(_matrix(name, field, fields[field]) for field in _COLUMNS))
