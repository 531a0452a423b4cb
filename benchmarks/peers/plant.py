"""A six-part plant by RePyability: RUNS HOURS ENGINE. Prints the mean unavailability.

The settings are its fastest for a plain simulation. It keeps no curve over time, and does no exact
work beside the runs. The engine is `python`, or `numba` for the optional compiled one.
"""

import sys

from repyability import PerfectReliability, RepairableRBD
from surpyval import LogNormal, Weibull


def part(
    shape: float, scale: float, mu: float, sigma: float, **policy: object
) -> dict[str, object]:
    life, repair = Weibull.from_params([scale, shape]), LogNormal.from_params([mu, sigma])
    return {"reliability": life, "repairability": repair, **policy}


def main(runs: str, hours: str, engine: str) -> None:
    pumps = ["pump1", "pump2", "pump3"]
    edges = [("in", "feed"), ("vote", "compressors"), ("compressors", "out")]
    edges += [edge for pump in pumps for edge in (("feed", pump), (pump, "vote"))]
    parts = {
        "feed": part(1.5, 20000, 3, 0.5),
        **{pump: part(2.5, 4000, 4, 0.6, preventive={"interval": 2000}) for pump in pumps},
        "vote": PerfectReliability,
        "compressors": part(3, 8000, 5, 0.5, standby={"units": 2}),
    }
    result = RepairableRBD(edges, parts, k={"vote": 2}, repair_crews=1).availability(
        float(hours),
        mc_samples=int(runs),
        seed=1,
        engine=engine,
        curve_points=1,
        control_variate=False,
        conditional=False,
    )
    print(1 - float(result.system_uptime) / int(runs) / float(hours))


if __name__ == "__main__":
    main(*sys.argv[1:])
