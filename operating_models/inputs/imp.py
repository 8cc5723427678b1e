"""`Imp`: how closely the fishery follows advice."""

from typing import ClassVar

from mps.core.fields import NOT_NEGATIVE, POSITIVE
from operating_models.inputs.component import Component, Range, Text, label, slot


class Imp(Component):
    """Implementation error: yearly lognormal multipliers on advice. The default is none."""

    section: ClassVar[str] = "imp"

    name: Text = label("Name", "Name of the implementation model")
    tac_fraction: Range = slot("TACFrac", "1", "Mean of removals over the TAC", POSITIVE, 1)
    tac_sd: Range = slot("TACSD", "1", "Sd of removals over the TAC", NOT_NEGATIVE, 0)
    effort_fraction: Range = slot("TAEFrac", "1", "Mean of effort over its limit", POSITIVE, 1)
    effort_limit_sd: Range = slot("TAESD", "1", "Sd of effort over its limit", NOT_NEGATIVE, 0)
    size_limit_fraction: Range = slot(
        "SizeLimFrac", "1", "Mean of the size limit observed over that advised", POSITIVE, 1
    )
    size_limit_sd: Range = slot(
        "SizeLimSD", "1", "Sd of the size limit observed over that advised", NOT_NEGATIVE, 0
    )
