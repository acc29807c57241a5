"""The kinds of adjustment, by the name that `design_steps` gives them."""

from ...stored.adjustments import CARRIED, NONRESPONSE, SCOPE
from .adjustment import Adjustment, OutOfScope
from .calibration import Calibration, Raking
from .nonresponse import Nonresponse
from .trimming import Trimming

KINDS: dict[str, type[Adjustment]] = {
    CARRIED: Adjustment,
    SCOPE: OutOfScope,
    NONRESPONSE: Nonresponse,
    "linear": Calibration,
    "raking": Raking,
    "trim": Trimming,
}
