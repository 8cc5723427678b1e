"""The published data-limited procedures, one module for each family."""

# ruff: noqa: F401

from typing import TYPE_CHECKING

from mps.core.names import exported
from mps.plots.procedures import plot_procedure
from mps.procedures.abundance import (
    BK,
    BK_CC,
    BK_ML,
    YPR,
    YPR_CC,
    YPR_ML,
    DepF,
    Fdem,
    Fdem_CC,
    Fdem_ML,
    Fratio,
    Fratio4010,
    Fratio_CC,
    Fratio_ML,
)
from mps.procedures.catch import (
    CC1,
    CC2,
    CC3,
    CC4,
    CC5,
    DAAC,
    DCAC,
    DCAC4010,
    DCAC_40,
    DCAC_ML,
    GB_CC,
    HDAAC,
    MCD,
    MCD4010,
    AvC,
    AvC_MLL,
    CurC,
    DCACs,
)
from mps.procedures.delay_difference import DD, DD4010, DDe, DDe75, DDes
from mps.procedures.ices import chr, rb, rfb
from mps.procedures.index import (
    ICI,
    ICI2,
    IT5,
    IT10,
    ITM,
    SBT1,
    SBT2,
    GB_slope,
    GB_target,
    Iratio,
    Islope1,
    Islope2,
    Islope3,
    Islope4,
    Itarget1,
    Itarget1_MPA,
    Itarget2,
    Itarget3,
    Itarget4,
    ItargetE1,
    ItargetE2,
    ItargetE3,
    ItargetE4,
    ITe5,
    ITe10,
)
from mps.procedures.length import (
    LBSPR,
    LBSPR_MLL,
    EtargetLopt,
    L95target,
    Lratio_BHI,
    Lratio_BHI2,
    Lratio_BHI3,
    LstepCC1,
    LstepCC2,
    LstepCC3,
    LstepCC4,
    LstepCE1,
    LstepCE2,
    Ltarget1,
    Ltarget2,
    Ltarget3,
    Ltarget4,
    LtargetE1,
    LtargetE4,
)
from mps.procedures.limits import limit_tac
from mps.procedures.simple_input import (
    DTe40,
    DTe50,
    MRnoreal,
    MRreal,
    curE,
    curE75,
    matlenlim,
    matlenlim2,
    minlenLopt1,
    slotlim,
)
from mps.procedures.stock_reduction import (
    DBSRA,
    DBSRA4010,
    DBSRA_40,
    SPMSY,
    SPSRA,
    SPSRA_ML,
    CompSRA,
    CompSRA4010,
)
from mps.procedures.surplus_production import (
    DynF,
    Fadapt,
    Gcontrol,
    Rcontrol,
    Rcontrol2,
    SPmod,
    SPslope,
)

if not TYPE_CHECKING:  # Editors and type checkers take the imports above.
    __all__ = exported(vars())
