"""The assessment models, under their published names."""

from mps.assessments.methods import Model
from mps.assessments.models.catch_at_age.options import CatchAtAge
from mps.assessments.models.delay_difference import DelayDifference
from mps.assessments.models.production import Production

SCA = Model(CatchAtAge, "SCA")
SCA_Pope = SCA.variant("SCA_Pope", "SCA with the catch taken at mid-year.", catch_equation="Pope")
SP = Model(Production, "SP")
SP_Fox = SP.variant("SP_Fox", "SP with Fox's production curve.", shape=1)
SP_SS = SP.variant("SP_SS", "SP with yearly deviations in biomass.", process_error=True)
DD_TMB = Model(DelayDifference, "DD_TMB")
DD_SS = DD_TMB.variant("DD_SS", "DD_TMB with deviations in recruitment.", process_error=True)
