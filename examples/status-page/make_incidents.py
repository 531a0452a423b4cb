"""Prints the synthetic outage log of this example: two years of a shop's five services."""

import random
from datetime import datetime, timedelta

OPENS, CLOSES = datetime(2024, 1, 1), datetime(2026, 1, 1)
# What goes down, how many times a year, and its median repair time in minutes.
CAUSES = (
    (["web-east"], 14, 35),
    (["web-west"], 11, 35),
    (["db-primary"], 5, 50),
    (["db-replica"], 7, 50),
    (["payments"], 1, 25),
    (["web-east", "web-west"], 3, 30),  # a bad release reaches both regions
)

chance = random.Random(3)
outages = []
for services, yearly, minutes in CAUSES:
    now = OPENS
    while (now := now + timedelta(days=chance.expovariate(yearly / 365))) < CLOSES:
        start, now = now, now + timedelta(minutes=1 + minutes * chance.lognormvariate(0, 1))
        outages += [f"{name},{start:%Y-%m-%d %H:%M},{now:%Y-%m-%d %H:%M}" for name in services]
print("service,start,end", *sorted(outages, key=lambda row: row.split(",")[1]), sep="\n")
