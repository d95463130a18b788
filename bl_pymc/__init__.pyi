from . import datasets as datasets
from . import ecosystem as ecosystem
from . import networks as networks
from . import omega as omega
from . import reference as reference
from . import report as report
from .errors import ImpossibleLimitsError as ImpossibleLimitsError
from .errors import InputError as InputError
from .errors import NoPositiveReturnError as NoPositiveReturnError
from .errors import Notice as Notice
from .inference.calibration import calibrate as calibrate
from .inference.comparison import compare as compare
from .inference.fitting import fit as fit
from .inference.posterior import Posterior as Posterior
from .inference.sampling import sample as sample
from .inference.validation import validate as validate
from .io.prices import read_prices as read_prices
from .io.runs import load as load
from .io.spec import read_spec as read_spec
from .portfolio.backtest import backtest as backtest
from .problem import Features as Features
from .problem import Problem as Problem
from .problem import Views as Views

__version__: str
