"""RePyability beside `rbd`, and how its simulation scales with the parts and with the runs."""

import os

from benchmarks.harness import RTK, Bench, Run, agree, report, run, side_by_side, times

_RUNS, _HOURS = 20_000, 87_600
_FEED = '"weibull(1.5, 20000)","lognormal(3, 0.5)"'
_PUMP = '"weibull(2.5, 4000)","lognormal(4, 0.6)"'
_COMPRESSOR = '"weibull(3, 8000)","lognormal(5, 0.5)"'


def _six_parts(bench: Bench, *options: object) -> list[object]:
    """A feed, two of three pumps that are renewed by age, and a standby pair, with one crew."""
    path = bench.scratch / "six-parts.csv"
    path.write_text(
        f"id,count,ttf,ttr,pm_age\nfeed,1,{_FEED},\npump,3,{_PUMP},2000\n"
        f"compressor,2,{_COMPRESSOR},\n"
    )
    structure = "--structure=series(feed, atleast(2, pump), standby(compressor))"
    return [RTK, "rbd", path, structure, "--crews=1", "--seed=1", *options]


def plant(bench: Bench) -> None:
    """Both get a model that means the same to each of them.

    In RePyability a renewal that takes time needs a crew, and a k-out-of-n group passes nothing
    once it is down. So the renewals take no time, and there is no demand. rtk's time also covers
    the long run and the first failure, which RePyability is not asked for. The peer's first run may
    compile its engine, and only its fastest counts.
    """
    engines = "python", "numba"
    ours, *peers = side_by_side(
        _six_parts(bench, f"--at={_HOURS}", f"-n{_RUNS}"),
        *(bench.peer("plant", _RUNS, _HOURS, engine) for engine in engines),
        rounds=2,
    )
    value, error = (ours.measure("mean_unavailability", column) for column in ("value", "sd"))
    works = (
        f"A six-part plant, {_RUNS:,} runs of ten years, with instant renewals: times faster",
        "The same, against the peer's optional compiled engine",
    )
    for work, engine, theirs in zip(works, engines, peers, strict=True):
        # The two estimates have about the same standard error, so this is four of their gap's.
        agree(value, theirs.numbers()[0], 4 * 2**0.5 * error / value)
        figures = times(ours.seconds, theirs.seconds, f"RePyability's {engine} engine")
        report(work, figures, theirs.seconds / ours.seconds, least=20)


def _trains(bench: Bench, trains: int) -> list[object]:
    """Trains of ten parts in series, with a row for each part and two crews for each train."""
    parts, structure = (bench.scratch / f"trains-{trains}.{end}" for end in ("csv", "txt"))
    models = [_FEED] + [_PUMP] * 5 + [_COMPRESSOR] * 4
    rows = [f"t{t}p{p},{model}" for t in range(trains) for p, model in enumerate(models)]
    parts.write_text("\n".join(["id,ttf,ttr", *rows, ""]))
    train = (
        "series(#p0, atleast(2, #p1, #p2, #p3), parallel(#p4, #p5), "
        "standby(#p6, #p7), standby(#p8, #p9))"
    )
    structure.write_text(f"series({', '.join(train.replace('#', f't{t}') for t in range(trains))})")
    return [RTK, "rbd", parts, f"--structure={structure}", f"--crews={2 * trains}", "--seed=1"]


def _events(done: Run, runs: int) -> float:
    """Each failure is one event, and the end of its repair is another."""
    return 2 * runs * sum(float(row["failures"]) for row in done.rows())


def size(bench: Bench) -> None:
    """An event's cost is what further runs add, so reading the plant does not count."""

    def cost(trains: int) -> float:
        command = [*_trains(bench, trains), f"--at={_HOURS}", "--show=parts", "--method=simulate"]
        counts = [total // trains for total in (10_000, 70_000)]
        runs = side_by_side(*([*command, f"-n{count}"] for count in counts), rounds=2)
        short, long = map(_events, runs, counts)
        return 1e9 * (runs[1].seconds - runs[0].seconds) / (long - short)

    small, large = cost(1), cost(100)
    work = "An event in a plant of 1000 parts over one in a plant of 10"
    report(work, f"{large:.0f} ns; {small:.0f} ns", large / small, most=2)


def memory(bench: Bench) -> None:
    for view in ("measures", "runs"):
        command = _six_parts(bench, "--at=1y", f"--show={view}", "-o", os.devnull)
        few, many = (run([*command, f"-n{count}"]).megabytes for count in ("1e5", "1e6"))
        work = f"A plant's {view}: memory for a million runs over that for 100,000"
        report(work, f"{many:.0f} MB; {few:.0f} MB", many / few, most=1.1)


BENCHMARKS = (plant, size, memory)
