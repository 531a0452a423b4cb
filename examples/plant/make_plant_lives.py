"""Prints the synthetic life data of this example. Some units were still running at the end."""

import random

# The scale in hours, the shape, and the number of records
WEIBULLS = {"compressor": (8_000, 3.0, 30), "feed": (20_000, 1.5, 30), "pump": (4_000, 2.5, 40)}

chance = random.Random(1)
print("id,hours,status")
for part, (scale, shape, records) in WEIBULLS.items():
    for _ in range(records):
        life, watched = chance.weibullvariate(scale, shape), chance.uniform(0.3, 2.0) * scale
        print(part, round(min(life, watched)), "Failed" if life <= watched else "Running", sep=",")
