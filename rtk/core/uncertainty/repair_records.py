"""Reduces the field counts of a class of parts to statistics of finished repairs with a length."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rtk.core.uncertainty.posteriors import FieldCounts

_CLASS_WEIGHT = 2.0  # the repairs that the class counts for in a part's share of timed repairs


class RepairRecord(NamedTuple):
    """The number of one part's `repairs`, which need not be whole, and their `total` time.

    `log_mean` is the mean of the logarithms of the times, or None if it is unknown, and
    `log_scatter` is their sum of squares about that. Only a `share` of the part's outages take any
    time, and `share_variance` is the relative variance that this adds to the mean repair time.
    """

    repairs: float
    total: float
    log_mean: float | None = None
    log_scatter: float = 0.0
    share: float = 1.0
    share_variance: float = 0.0


def has_log_sums(unit: FieldCounts) -> bool:
    """Whether the unit's record shows how its repair times vary."""
    return unit.log_sums is not None and unit.timed_repairs > 0


def repair_records(units: Sequence[FieldCounts]) -> list[RepairRecord]:
    """Return the record of each unit of a class, which must have some downtime."""
    repairs = sum(unit.timed_repairs for unit in units)
    if any(map(has_log_sums, units)):
        finished = list(map(_finished, units))
        mean = sum(record.total for record in finished) / repairs
        records = [
            _with_open_outage(record, unit.downtime - record.total, mean)
            for unit, record in zip(units, finished, strict=True)
        ]
    else:  # with exponential times, an open outage is exactly downtime without a repair
        records = [RepairRecord(unit.timed_repairs, unit.downtime) for unit in units]
    zeros = sum(unit.zero_repairs for unit in units)
    if not (zeros and repairs):
        return records
    share = repairs / (repairs + zeros)
    weight = _CLASS_WEIGHT if len(units) > 1 else 0.0
    # Times of no length are rounded ones. Rounding hides the short end of the distribution, and so
    # the others understate its variance, the more so the larger the share of zeros.
    understatement = min(share**-3, 6.0)
    hidden = (understatement - 1) * math.expm1(min(variance_within_parts(records)[0], 1.0))
    return [
        _with_share(
            record,
            unit.timed_repairs + weight * share,
            unit.zero_repairs + weight * (1 - share),
            hidden,
        )
        for unit, record in zip(units, records, strict=True)
    ]


def variance_within_parts(records: Sequence[RepairRecord]) -> tuple[float, float]:
    """Return the variance of the log repair times within parts, and its degrees of freedom."""
    logged = [record for record in records if record.log_mean is not None and record.repairs > 1]
    freedom = sum(record.repairs - 1 for record in logged)
    return sum(record.log_scatter for record in logged) / (freedom or 1.0), freedom


def _finished(unit: FieldCounts) -> RepairRecord:
    count, total = unit.timed_repairs, unit.downtime - unit.open_downtime
    if not count:
        return RepairRecord(0.0, 0.0)
    if unit.log_sums is None:
        return RepairRecord(count, total)
    log_mean = unit.log_sums[0] / count
    scatter = max(unit.log_sums[1] - count * log_mean**2, 0.0)
    # Rounding must not put the geometric mean above the arithmetic one.
    return RepairRecord(count, total, min(log_mean, math.log(total / count)), scatter)


def _with_open_outage(record: RepairRecord, age: float, class_mean: float) -> RepairRecord:
    """Count an outage that has lasted for `age` so far as a fraction of a longer repair.

    The fraction is the chance that an exponential repair would have ended by now. The length is
    such that the excess over the usual repair is `age`, as in the exponential likelihood.
    """
    usual = (record.total + class_mean) / (record.repairs + 1)
    if age <= 1e-9 * usual:
        return record
    fraction = -math.expm1(-age / usual)
    length = usual + age / fraction
    count, total = record.repairs + fraction, record.total + fraction * length
    if not record.repairs:
        return RepairRecord(count, total, math.log(length))
    if record.log_mean is None:
        return RepairRecord(count, total)
    excess = math.log(length) - record.log_mean
    scatter = record.log_scatter + excess**2 * fraction * record.repairs / count
    return RepairRecord(count, total, record.log_mean + excess * fraction / count, scatter)


def _with_share(record: RepairRecord, timed: float, untimed: float, hidden: float) -> RepairRecord:
    """Add the mean and the relative variance of a Beta(`timed`, `untimed`) share.

    `hidden` is the relative variance of one repair time that the record does not show.
    """
    variance = untimed / (timed * (timed + untimed + 1)) + hidden / (timed + 1)
    return record._replace(share=timed / (timed + untimed), share_variance=variance)
