"""SAMtool's ready-made procedures: three models, each with three rules."""

from mps.assessments.makers import make_MP
from mps.assessments.models.named import DD_SS, SCA, SP
from mps.assessments.rules import HCR40_10, HCR_MSY

_THREE_QUARTERS = HCR_MSY.variant("75% of FMSY", "", msy_fraction=0.75)

SCA_MSY = make_MP(SCA, HCR_MSY, name="SCA_MSY")
SCA_75MSY = make_MP(SCA, _THREE_QUARTERS, name="SCA_75MSY")
SCA_4010 = make_MP(SCA, HCR40_10, name="SCA_4010")
SP_MSY = make_MP(SP, HCR_MSY, name="SP_MSY")
SP_75MSY = make_MP(SP, _THREE_QUARTERS, name="SP_75MSY")
SP_4010 = make_MP(SP, HCR40_10, name="SP_4010")
DDSS_MSY = make_MP(DD_SS, HCR_MSY, name="DDSS_MSY")
DDSS_75MSY = make_MP(DD_SS, _THREE_QUARTERS, name="DDSS_75MSY")
DDSS_4010 = make_MP(DD_SS, HCR40_10, name="DDSS_4010")
