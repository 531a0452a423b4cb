"""No table that rtk prints gets a notice about its columns from the next command in a pipe."""

import csv
import io
import re
import shlex

import pytest

from tests.releases.pinned import RELEASES, copy_files, run_line
from tools.releases.__main__ import read_cases

NOT_TABLES = ("plot", "report", "example", "nonsense")
# `summary` must still warn that its mean is biased by censored lives, or by rows that hold counts,
# and that the interval of the mean is unreliable for a few skewed values.
BIASED = re.compile(
    r"\A(.*(seems to mark censored units|is not used as a weight|too few for a skewness).*\n)+\Z"
)
FURTHER_LINES = [
    "rbd counts.csv --point --at 5",
    *(f"rbd counts.csv -n 300 --show {view}" for view in ("parts", "importance", "uncertainty")),
    "rbd counts.csv --point --show cutsets",
    "rbd counts.csv --point --show runs --at 1y -n 30",
    "centrality triangle.csv --measures pagerank,strength --weight km",
    "percolate chain_of_five.csv --add-links 1 --attack degree",
    "percolate triangle.csv chain_of_five.csv -n 3 --show runs",
    "netrel triangle.csv --set ttf=100 --at 10,20 --show importance",
    "netrel triangle.csv --set ttf=100 --at 10,20 --show cutsets",
    "netrel triangle.csv --set ttf=100 --at 10,20 --show upgrades",
    "netrel triangle.csv --link-up beta(9,1) -n 500 --show uncertainty",
    "netrel triangle.csv --link-up beta(9,1) -n 500 --sided lower",
    "sweep p=0.9,0.99 -- netrel triangle.csv --link-up {p} --show upgrades",
    "sweep p=0.9,0.99 -- netrel triangle.csv --link-up {p} --show cutsets",
]
LINES = [line for line in read_cases()["outputs"] if shlex.split(line)[0] not in NOT_TABLES]


def is_number(cell):
    try:
        return abs(float(cell)) < float("inf")
    except ValueError:
        return False


def next_stages(rows):
    """The commands to give a table to. `gate` and `outliers` need the name of a figure."""
    stages = ["plot --format text", "report --format text", "report --format markdown"]
    complete = [name for name in rows[0] if all(is_number(row[name]) for row in rows)]
    if "measure" in rows[0]:
        row = next(row for row in rows if is_number(row["value"]))
        item = shlex.quote(f"--item={row.get('item', '')}")
        gate = f"gate '{row['measure']} > -1e300' {item}"
        return [*stages, gate, f"summary --column {row['measure']}", "outliers --column value"]
    stages.append("summary")
    for name in complete[-1:]:
        stages += [f"gate '{name} > -1e300'", f"outliers --column {name}"]
    return stages


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("pipes")
    copy_files(RELEASES[-1], path)
    (path / "chain_of_five.csv").write_text("source,target\na,b\nb,c\nc,d\nd,e\n")
    return path


@pytest.mark.parametrize("line", LINES + FURTHER_LINES)
def test_a_printed_table_gets_no_notice(line, folder, monkeypatch):
    monkeypatch.chdir(folder)
    first = run_line(line)
    assert first.stdout or first.status, "the command printed nothing"
    (folder / "printed.csv").write_text(first.stdout)
    rows = list(csv.DictReader(io.StringIO(first.stdout)))
    outcomes = {stage: run_line(f"{stage} printed.csv") for stage in rows and next_stages(rows)}
    notices = [
        f"{stage}: {done.stderr}" for stage, done in outcomes.items() if "note:" in done.stderr
    ]
    notices = [text for text in notices if not (text.startswith("summary") and BIASED.search(text))]
    assert not notices, "".join(notices)
