"""Small invented files of every format, for the tests and the fuzzer."""

import json
import shutil
import struct
from pathlib import Path

import numpy as np
import openpyxl

import mse
from mse.files.contents import EXAMPLE_ASSESSMENT, assessment_path

STORED = Path(__file__).parents[2] / "stored"

SHEET = """\
Name,Baía bream
Year,2015,2016,2017,2018
Catch,1120.5,1340,1255,980.25
CV Catch,0.1
Abundance index,1.2,NA,0.95,0.8
M,0.25
Von Bertalanffy t0 parameter,-0.5
Maximum age,3
Index 1,5,4,NA,3
CV Index 1,0.2,0.3,NA,0.3
Vuln Index 1,0,0.5,1,1
CAA 2016,1,7,9,2
CAL_bins,10,20,30,40
CAL 2018,6,8,1
"""
TABLE = """\
year,catch,index
2015,1120.5,1.2
2016,1340,
2017,1255,0.95
2018,980.25,0.8
"""
STOCK = """\
Name,Bream
maxage,4
M,0.3,0.4
h,0.7,0.8
Perr,0.2,0.4
AC,0.5,0.5
Linf,40,44
K,0.5,0.6
t0,-0.2,-0.1
L50,20,24
L50_95,3,4
D,0.3,0.5
"""
FLEET = """\
Name,Traps
nyears,10
EffYears,1,5,10
EffLower,0,0.5,0.8
EffUpper,0,0.7,1
Esd,0.1,0.2
L5,12,14
LFS,18,20
Vmaxlen,1,1
isRel,FALSE
"""
BLOCKS = """\
SelYears,1,6
L5Lower,10,20
L5Upper,12,22
LFSLower,15,25
LFSUpper,17,27
VmaxLower,0,1
VmaxUpper,0,1
"""
CURVES = "M,0.8,0.5,0.3,0.2\nM2,1.0,0.6,0.4,0.3\n"
CYCLE = "Period,8,8\nAmplitude,0.5,0.5\n"
CLOSURES = "MPA,4,0.5,1\n,8,0,1\n"

FLEET_TABLE = """\
year,catch_trawl,Line catch,catch_sd_line,equilibrium_catch_trawl,index_may,index_cv_may,\
age_1_trawl,age_2_trawl,age_ess_trawl,length_12.5_may,length_17.5_may
2001,10.5,1,0.1,8,5,0.2,,,,,
2002,20,2,0.1,,,,,,,,
2003,30,3,0.1,,4,0.2,,,,,
2004,40,4,0.1,,3,0.2,6,4,5,7,9
"""


def write(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def model_of_parts(folder, stock=STOCK, fleet=FLEET, settings="nsim = 5"):
    """A TOML model whose stock and fleet are CSV files."""
    write(folder, "stock.csv", stock)
    write(folder, "fleet.csv", fleet)
    parts = 'stock = "stock.csv"\nfleet = "fleet.csv"\nobs = "good"\nprojection_years = 5\n'
    return write(folder, "parts.toml", parts + settings)


class S4(dict):
    """An R object of a class, with slots."""

    def __init__(self, r_class, **slots):
        super().__init__(slots, **{"class": r_class})


class Unnamed(list):
    """An R list without names."""


FUNCTION = object()


def rds(value):
    """The bytes that R's saveRDS(compress = FALSE) would write."""
    return b"X\n" + _integers(2, 0x40000, 0x20300) + _serialised(value)


def workspace(**objects):
    """The bytes that R's save(compress = FALSE) would write."""
    return b"RDX2\nX\n" + _integers(2, 0x40000, 0x20300) + _pairs(objects)


def with_attributes(value, **attributes):
    """An array or an `Unnamed` list with these attributes, in R's format."""
    if not isinstance(value, Unnamed):
        attributes = ({"dim": np.shape(value)} if np.ndim(value) > 1 else {}) | attributes
        value = np.ravel(value, order="F")
    plain = _serialised(value)
    return _integers(plain[3] | 0x200) + plain[4:] + _pairs(attributes)


def _integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def _characters(text):
    return _integers(0x8009, len(text.encode())) + text.encode()


def _pairs(items):
    pairs = (_integers(0x402, 1) + _characters(k) + _serialised(v) for k, v in items.items())
    return b"".join(pairs) + _integers(254)


def _serialised(value):
    if isinstance(value, bytes):  # Already in R's format.
        return value
    if value is FUNCTION:
        return _integers(0x403, 253, 254, 254)
    if isinstance(value, S4):
        return _integers(0x10319) + _pairs(value)
    if isinstance(value, dict):
        items = b"".join(map(_serialised, value.values()))
        return _integers(0x213, len(value)) + items + _pairs({"names": np.array([*value], str)})
    if isinstance(value, Unnamed):
        return _integers(0x13, len(value)) + b"".join(map(_serialised, value))
    if value is None:  # A logical NA.
        return _integers(10, 1, -(2**31))
    array = np.atleast_1d(value)
    code = {"U": 16, "b": 10, "i": 13, "f": 14}[array.dtype.kind]
    flat = array.ravel(order="F")
    body = (
        b"".join(map(_characters, flat))
        if code == 16
        else flat.astype(">f8" if code == 14 else ">i4").tobytes()
    )
    dims = _pairs({"dim": array.shape}) if array.ndim > 1 else b""
    return _integers(code | (0x200 if dims else 0), array.size) + body + dims


def r_model(**changes):
    """An OM with 4 ages, 50 + 5 years and 3 simulations."""
    slots = mse.load_om("anchovy").replace(nsim=3, max_age=4, projection_years=5).to_openmse()
    return S4("OM", **slots | changes)


def r_data(**changes):
    slots = {"Name": "Bream", "Year": [2001, 2002], "Cat": [[5.0, 6.0]], "Mort": None, "MaxAge": 2}
    return S4("Data", **slots | changes)


def write_conditioning_samples(folder):
    """The same for the data of a conditioning, whose names begin with "fleets"."""
    slots = {"Chist": np.ones((4, 2)), "Index": np.ones((4, 1)), "I_sd": [0.2], "C_eq": [1.0, 0]}
    slots |= {"CAL": np.ones((4, 2, 2)), "length_bin": [5.0, 15], "sel_block": np.ones((4, 2))}
    contents = {
        "fleets.csv": FLEET_TABLE,
        "fleets.rds": rds(S4("RCMdata", **slots)),
        "fleets.json": json.dumps({key: np.array(each).tolist() for key, each in slots.items()}),
    }
    book = openpyxl.Workbook()
    for line in FLEET_TABLE.splitlines():
        book.active.append(line.split(","))
    book.save(folder / "fleets.xlsx")
    return [*(write(folder, name, each) for name, each in contents.items()), folder / "fleets.xlsx"]


def write_samples(folder):
    """Write a sound file of each kind, and give their paths."""
    for path in (*STORED.glob("model-*"), *STORED.glob("data-*")):
        shutil.copy(path, folder)
    by_age = np.full((3, 4, 55), 0.5)
    cpars = {"V": by_age, "Perr": np.ones((3, 58)), "Data": r_data(), "control": {"ntrials": 5}}
    contents = {
        "sheet.csv": SHEET,
        "table.csv": TABLE,
        "model.rds": rds(r_model(cpars=cpars, Mexp=[-0.3, -0.2], MPA=[[2.0, 0, 1], [5, 1, 1]])),
        "data.rda": workspace(fish=r_data(CAA=np.ones((1, 2, 2))), other=1.0),
    }
    for name, content in contents.items():
        write(folder, name, content)
    model_of_parts(
        folder, CURVES + STOCK.replace("M,0.3,0.4\n", "") + CYCLE, FLEET + BLOCKS + CLOSURES
    )
    shutil.copy(assessment_path(EXAMPLE_ASSESSMENT) / "Report.sso", folder)
    mse.save_om(mse.load_om("example"), folder / "model.xlsx")
    mse.save_data(mse.load_data(folder / "sheet.csv"), folder / "sheet.xlsx")
    return sorted(path for path in folder.iterdir() if path.suffix != ".nc")
