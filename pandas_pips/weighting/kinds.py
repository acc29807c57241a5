"""The kinds of adjustment, by the name that `design_steps` gives them."""

from ..stored.steps.stored_step import CARRIED, FACTOR, NONRESPONSE, SCOPE
from .adjustment import Adjustment
from .calibration.calibrate import Calibration, Raking
from .calibration.to_sample import CalibrationToSample, RakingToSample
from .factors import OwnFactors
from .nonresponse import Nonresponse, OutOfScope
from .second_phase import FIXED_SIZE_PHASE, POISSON_PHASE, FixedSizePhase, SecondPhase
from .trimming import Trimming

KINDS: dict[str, type[Adjustment]] = {
    CARRIED: Adjustment,
    SCOPE: OutOfScope,
    NONRESPONSE: Nonresponse,
    "linear": Calibration,
    "raking": Raking,
    "trim": Trimming,
    FACTOR: OwnFactors,
    FIXED_SIZE_PHASE: FixedSizePhase,
    POISSON_PHASE: SecondPhase,
    "samplelinear": CalibrationToSample,
    "sampleraking": RakingToSample,
}
