"""The commands that `rtk --help` lists under "State-space models"."""

from rtk.registry.command import Choices, Command


class Markov(Command, name="markov", summary="Solve a Markov chain, however stiff"):
    """The choices and defaults of `rtk markov`."""

    show = Choices(
        measures="the system's measures and each state's probability",
        system="only the system's measures",
        uncertainty="the uncertain inputs, ranked by their share of the spread",
    )
    chain_kind = Choices("continuous", "discrete")
    max_states = 10_000_000


class Check(Command, name="check", summary="Check a PRISM model's properties"):
    """The choices and defaults of `rtk check`."""

    headers_ = (
        "step action | time *",
        "from to rate",
        "from to probability | choice action",
    )

    show = Choices(
        measures="the model's size and each property's result",
        path="one random run, with a row for each step",
        chain="the table of transitions, which rtk markov reads",
        uncertainty="the uncertain inputs, ranked by their share of the spread",
    )
    method = Choices("exact", "simulate")
    max_states = 10_000_000
    max_steps = 100_000
    path_steps = 100  # takes the place of `max_steps` for a path that has no end time


class Petri(Command, name="petri", summary="Solve or simulate a Petri net or a phased mission"):
    """The choices and defaults of `rtk petri`."""

    show = Choices(
        measures="the result of each measure",
        uncertainty="the uncertain inputs, ranked by their share of the spread",
    )
    method = Choices("auto", "numeric", "simulate")
    max_states = 10_000_000
    max_steps = 100_000_000
