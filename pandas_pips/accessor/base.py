"""What the parts of the accessor share."""

import pandas as pd

from ..errors import FrameError


class OnFrame:
    """Holds the frame and nothing else, since pandas may or may not keep an accessor."""

    def __init__(self, frame: pd.DataFrame) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise FrameError(f"PipsAccessor takes a pandas DataFrame, not {type(frame).__name__}.")
        self._frame = frame
