"""The commands that `rtk --help` lists under "Logic models"."""

from rtk.registry.command import Choices, Command


class FaultTree(
    Command, name="fault-tree", summary="A top event's probability, cut sets and importance"
):
    """The choices and defaults of `rtk fault-tree`."""

    headers_ = (
        "id birnbaum criticality diagnostic raw rrw | at lower upper chance_first method",
        "id share narrowing of method | at",
        "events order probability share | at",
    )
    columns_ = "dormancy dorm"

    method = Choices(
        auto="solve exactly, but simulate the dynamic gates that need it",
        exact="never simulate",
        sample="simulate all dynamic gates, or the whole of a static tree",
    )
    show = Choices(
        measures="the top event's probability, and its MTTF or frequency",
        orders="the number of minimal cut sets of each order",
        cutsets="the most probable minimal cut sets",
        importance="the importance measures of each event, most critical first",
        uncertainty="the uncertain inputs, by their share of the spread of the probability",
    )
    max_states = 10_000_000
    cut_sets_listed = 20


class BayesNet(Command, name="bayes-net", summary="What probably happened, given the evidence"):
    """The choices and defaults of `rtk bayes-net`."""

    headers_ = ("* variable state marginal joint",)

    method = Choices(exact="a junction tree", sample="likelihood weighting")
    show = Choices(
        measures="the probability of each state, and of the evidence",
        explanation="the most probable joint state",
    )
    max_states = 100_000_000
