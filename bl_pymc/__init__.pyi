from . import datasets as datasets
from . import ecosystem as ecosystem
from . import networks as networks
from . import omega as omega
from . import reference as reference
from . import report as report
from .checks.calibration import calibrate as calibrate
from .checks.comparison import compare as compare
from .checks.validation import validate as validate
from .errors import ImpossibleLimitsError as ImpossibleLimitsError
from .errors import InputError as InputError
from .errors import NoPositiveReturnError as NoPositiveReturnError
from .errors import Notice as Notice
from .inference.fitting import fit as fit
from .inference.sampling import sample as sample
from .market.prices import read_prices as read_prices
from .problem import Features as Features
from .problem import Problem as Problem
from .results.feature_effects import feature_effects as feature_effects
from .results.posterior import Posterior as Posterior
from .results.saved import load as load
from .specs.spec import read_spec as read_spec
from .views.log import ViewLog as ViewLog
from .views.log import read_view_log as read_view_log
from .views.stated import Views as Views
from .walkforward.backtest import backtest as backtest

__version__: str
