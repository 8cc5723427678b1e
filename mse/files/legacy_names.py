"""The slots of DLMtool 4 and 5 that openMSE has renamed or dropped."""

_BIASES = "M K t0 Linf LFC LFS LenM FMSY_M BMSY_B0 h Rec Iref Cref Bref"

RENAMED = {
    "fleet": {"Fsd": "Esd"},
    "obs": {f"{name}cv": f"{name}biascv" for name in _BIASES.split()}
    | {"Dcv": "Dobs", "Btcv": "Btobs", "Btbias": "Btbiascv"},
    "imp": {"ESD": "TAESD", "EFrac": "TAEFrac"},
}
"""For each part, the present name by the old one."""

TRENDS = ("Mgrad", "Kgrad", "Linfgrad", "recgrad")
"""Trends that DLMtool 5 had already stopped applying."""

RETIRED = (
    *("Ibiascv", "Icv", "FMSYbiascv", "FMSYcv", "CALcv", "B0cv", "rcv", "Fcurbiascv", "Fcurcv"),
    *("maxagecv", "ageMcv", "Fgaincv", "A50cv", "DiscMort", "AbsSelYears", "Source", "Misc"),
)
"""Slots that change nothing."""

BLOCK_BOUNDS = {
    "selection_l5_by_year": ("L5Lower", "L5Upper"),
    "selection_full_by_year": ("LFSLower", "LFSUpper"),
    "selection_at_linf_by_year": ("VmaxLower", "VmaxUpper"),
}
"""The bounds of selection in each block of `SelYears`, by the custom parameter that they become."""

FEATURES = {
    "stock": ("M2", "Mexp", "Period", "Amplitude"),
    "fleet": ("SelYears", *(name for bounds in BLOCK_BOUNDS.values() for name in bounds)),
}
"""For each part, the slots that change the model and are now custom parameters."""
