"""\b
  printf '%s\\n' id,gate,inputs,probability 'dark,or,bulb fuse,' bulb,,,0.1 fuse,,,0.01 |
    rtk bayes-net --evidence dark=true

Compute the posterior probability of every state of a discrete Bayesian network, given the
evidence, or find the most probable explanation of the evidence.

The network is a BIF or XMLBIF file. To diagnose a failure, it may also be a static fault tree in
any format that fault-tree reads. Each event and gate is then a variable that is true if it has
occurred. If the inputs of the tree are uncertain, each probability comes with a credible interval.
"""

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import choice, option
from rtk.registry.logic import BayesNet

SECTIONS: shared.Sections = {
    "The question": [
        option("--evidence", "A=X,B=Y", "What was observed. Repeatable.", multiple=True),
        option("--query", "LIST", "The variables to print. Default: all that were not observed."),
    ],
    "A fault tree as the network": [
        *shared.TREE,
        option("--at", "TIME", "The mission time. Default: a year, if time matters."),
        shared.UNIT,
    ],
    "Method": [
        choice(BayesNet.method, "The method of inference."),
        option("--max-states", "N", "The junction tree's cell limit.", default=BayesNet.max_states),
        option("-n --draws", "N", "How many runs or draws. Default: 100000 runs, or fewer draws."),
        shared.SEED,
        *shared.WORKERS,
        shared.PRECISION,
        *shared.INTERVALS,
        shared.INTERVAL,
        shared.POINT,
    ],
    "Output": shared.output(BayesNet.show),
    "Input": shared.PARSING,
}


command = Command(BayesNet, __doc__, "network", SECTIONS)
