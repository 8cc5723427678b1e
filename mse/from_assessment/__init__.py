"""An operating model that replays a stock assessment."""

from mse.from_assessment.building import om_from_assessment
from mse.from_assessment.gap import history_gap

__all__ = ["history_gap", "om_from_assessment"]
