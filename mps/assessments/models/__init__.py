"""The assessment models, under their published names."""

from mps.assessments.methods import Model
from mps.assessments.models.catch_at_age.options import CatchAtAge, CatchAtLength
from mps.assessments.models.catch_at_age.variants import (
    CatchOnly,
    DensityMortality,
    MeanRecruitment,
    WalkingMortality,
)
from mps.assessments.models.conditioning.assessment import ConditionedAssessment
from mps.assessments.models.delay_difference import ContinuousDelay, DelayDifference
from mps.assessments.models.production import Production
from mps.assessments.models.virtual_population import VirtualPopulation

SCA = Model(CatchAtAge, "SCA")
SCA_Pope = SCA.variant("SCA_Pope", "SCA with the catch taken at mid-year.", catch_equation="Pope")
SCA_CAL = Model(CatchAtLength, "SCA_CAL")
SCA2 = Model(MeanRecruitment, "SCA2")
SCA_RWM = Model(WalkingMortality, "SCA_RWM")
SCA_DDM = Model(DensityMortality, "SCA_DDM")
SSS = Model(CatchOnly, "SSS")
VPA = Model(VirtualPopulation, "VPA")
RCM_assess = Model(ConditionedAssessment, "RCM_assess")
SP = Model(Production, "SP")
SP_Fox = SP.variant("SP_Fox", "SP with Fox's production curve.", shape=1)
SP_SS = SP.variant("SP_SS", "SP with yearly deviations in biomass.", process_error=True)
DD_TMB = Model(DelayDifference, "DD_TMB")
DD_SS = DD_TMB.variant("DD_SS", "DD_TMB with deviations in recruitment.", process_error=True)
cDD = Model(ContinuousDelay, "cDD")
cDD_SS = cDD.variant("cDD_SS", "cDD with deviations in recruitment.", process_error=True)
