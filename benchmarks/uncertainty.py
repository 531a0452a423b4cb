"""What it costs to carry uncertainty: the hierarchical prior, fitted lives, and many draws."""

import random
import shlex
from pathlib import Path

from benchmarks.harness import HERE, RTK, Bench, agree, report, run, side_by_side, times

BACKBONE = HERE.parent / "examples" / "backbone"
LINKS, LIVES = 1000, 8


def _pipeline(*options: str) -> list[object]:
    netrel = ["netrel", BACKBONE / "backbone.csv", "--components=-", "--terminals=ams,rome"]
    stages = [RTK, "events", BACKBONE / "outages.csv"], [RTK, *netrel, "--seed=1", *options]
    return ["bash", "-o", "pipefail", "-c", " | ".join(shlex.join(map(str, s)) for s in stages)]


def hierarchical_prior(bench: Bench) -> None:
    ours, plain = side_by_side(_pipeline(), _pipeline("--prior=jeffreys"), rounds=5)
    agree(ours.measure("availability"), plain.measure("availability"), 1e-4)
    figures = times(ours.seconds, plain.seconds, "`--prior jeffreys`")
    work = "The README's pipeline: time over that with a fixed prior"
    report(work, figures, ours.seconds / plain.seconds, most=2)


def _written(path: Path, lines: list[str]) -> Path:
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


def _links(bench: Bench) -> tuple[Path, Path, Path]:
    """A chain of pairs of links, with synthetic field counts and with fits to synthetic lives."""
    chance, folder = random.Random(1), bench.scratch
    edges = [f"link{n},{n // 2},{n // 2 + 1}" for n in range(LINKS)]
    counts, lives = ["id,failures,uptime,repairs,downtime"], ["id,time"]
    for link in range(LINKS):
        failures = chance.randint(2, 2 * LIVES)
        downtime = chance.gammavariate(failures, 4)
        counts.append(f"link{link},{failures},{8760 - downtime},{failures},{downtime}")
        lives += [f"link{link},{chance.weibullvariate(1000, 2)}" for _ in range(LIVES)]
    fit = [RTK, "fit", _written(folder / "lives.csv", lives), "--by=id", "--dist=weibull", "--best"]
    run([*fit, "-o", folder / "fits.csv"])
    graph = _written(folder / "pairs.csv", ["id,source,target", *edges])
    return graph, _written(folder / "counts.csv", counts), folder / "fits.csv"


def fitted_links(bench: Bench) -> None:
    graph, counts, fits = _links(bench)
    netrel: list[object] = [RTK, "netrel", graph, "--seed=1", "--components"]
    of_fits = [*netrel, fits, "--at=50"]
    fitted, counted, plain = side_by_side(
        of_fits, [*netrel, counts], [*netrel, counts, "--prior=jeffreys"], rounds=2
    )
    work = f"`netrel`, {LINKS} fitted links: time over that with field counts"
    report(
        work,
        times(fitted.seconds, counted.seconds, "field counts"),
        fitted.seconds / counted.seconds,
        most=3,
    )
    figures = times(fitted.seconds, plain.seconds, "`--prior jeffreys`")
    report(
        "The same, with a fixed prior for the counts",
        figures,
        fitted.seconds / plain.seconds,
        most=3,
    )
    for name, command, usual in (
        ("fits", of_fits, fitted),
        ("field counts", [*netrel, counts], counted),
    ):
        many = run([*command, "-n", "5e5"])
        figures = f"{many.megabytes:.0f} MB; for 1e5 draws {usual.megabytes:.0f} MB"
        work = f"The same with {name}, 5e5 draws: growth of memory"
        report(work, figures, many.megabytes / usual.megabytes, most=1.1)


BENCHMARKS = (hierarchical_prior, fitted_links)
