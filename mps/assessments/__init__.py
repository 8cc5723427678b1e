"""Stock assessments, control rules, and the procedures made of the two."""

# ruff: noqa: F401

from typing import TYPE_CHECKING

from mps.assessments.assessment import Assessment
from mps.assessments.control_rules import (
    HCR40_10,
    HCR60_20,
    HCR80_40MSY,
    HCR_ICES,
    HCR_MSY,
    HCR_escapement,
    HCR_fixedF,
    HCR_ramp,
    HCR_segment,
)
from mps.assessments.diagnostics import retrospective
from mps.assessments.make_mp import (
    DDSS_75MSY,
    DDSS_4010,
    DDSS_MSY,
    SCA_75MSY,
    SCA_4010,
    SCA_MSY,
    SP_75MSY,
    SP_4010,
    SP_MSY,
    SSS_75MSY,
    SSS_4010,
    SSS_MSY,
    make_interim_MP,
    make_MP,
    make_projection_MP,
)
from mps.assessments.models import (
    DD_SS,
    DD_TMB,
    SCA,
    SCA2,
    SCA_CAL,
    SCA_DDM,
    SCA_RWM,
    SP,
    SP_SS,
    SSS,
    VPA,
    RCM_assess,
    SCA_Pope,
    SP_Fox,
    cDD,
    cDD_SS,
)
from mps.assessments.projections import projection
from mps.core.names import exported

if not TYPE_CHECKING:  # Editors and type checkers take the imports above.
    __all__ = exported(vars())
