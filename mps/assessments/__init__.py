"""Stock assessments, control rules, and the procedures made of the two."""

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
    make_interim_MP,
    make_MP,
    make_projection_MP,
)
from mps.assessments.models import DD_SS, DD_TMB, SCA, SP, SP_SS, SCA_Pope, SP_Fox
from mps.assessments.projections import projection

__all__ = [
    "DDSS_75MSY",
    "DDSS_4010",
    "DDSS_MSY",
    "DD_SS",
    "DD_TMB",
    "HCR40_10",
    "HCR60_20",
    "HCR80_40MSY",
    "HCR_ICES",
    "HCR_MSY",
    "SCA",
    "SCA_75MSY",
    "SCA_4010",
    "SCA_MSY",
    "SP",
    "SP_75MSY",
    "SP_4010",
    "SP_MSY",
    "SP_SS",
    "Assessment",
    "HCR_escapement",
    "HCR_fixedF",
    "HCR_ramp",
    "HCR_segment",
    "SCA_Pope",
    "SP_Fox",
    "make_MP",
    "make_interim_MP",
    "make_projection_MP",
    "projection",
    "retrospective",
]
