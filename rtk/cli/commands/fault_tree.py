"""\b
  printf '%s\\n' id,gate,inputs,mttf 'dark,and,grid diesel,' grid,,,5y diesel,,,2y |
    rtk fault-tree

Compute the exact probability of a fault tree's top event, its minimal cut sets, and the importance
of each basic event. The tree may have common-cause groups and dynamic gates: spares, priority gates
and functional dependencies.

The tree is Open-PSA XML, Galileo text, or a table with the columns id, gate and inputs. In a table,
basic events use the columns of the component table. If inputs are uncertain, as field counts are,
the answer comes with a credible interval.
"""

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import choice, option
from rtk.registry.logic import FaultTree

_LISTED = f"all events, or {FaultTree.cut_sets_listed} cut sets"

SECTIONS: shared.Sections = {
    "The tree": [
        *shared.TREE,
        option("--at", "LIST", "Mission times: 1y or 0:100:10. Default: a year, if time matters."),
        shared.UNIT,
        option("--by", "COL", "One analysis for each value of this column of either table."),
    ],
    "Method": [
        choice(FaultTree.method, "How to solve the tree.", "METHOD"),
        option("-n --draws", "N", "How many draws or runs. Default: 100000, or fewer if slow."),
        shared.SEED,
        *shared.WORKERS,
        shared.PRECISION,
        *shared.INTERVALS,
        shared.INTERVAL,
        shared.POINT,
        option(
            "--max-states",
            "N",
            "The node limit of a decision diagram. A Markov chain may have 1/50 as many states.",
            default=FaultTree.max_states,
        ),
    ],
    "Output": [
        *shared.output(FaultTree.show),
        option("--limit", "N", "How many events, inputs or cut sets to list.", default=_LISTED),
    ],
    "Input": shared.PARSING,
}


command = Command(FaultTree, __doc__, "tree", SECTIONS)
