"""The sampling options of `--show uncertainty`."""

from rtk.core.errors import OptionError
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.option_names import option_name
from rtk.core.uncertainty.attribution import USUAL_DRAWS
from rtk.core.uncertainty.propagation import affordable


def attribution_sampling(sampling: Sampling, usual: int = USUAL_DRAWS) -> Sampling:
    """Refuse a precision, which a ranking cannot use, and make `usual` draws by default."""
    if sampling.precision:
        view, draws = option_name("show", "uncertainty"), option_name("draws")
        raise OptionError(f"{view} takes {draws}, not {option_name('precision')}")
    return affordable(sampling, usual, usual, usual)
