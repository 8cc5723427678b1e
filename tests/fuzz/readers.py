"""Fuzz the readers: `python -m tests.fuzz.readers --seconds 180`.

Sound files of every format are damaged at random. A reader must then give a value or a one-line
InputError, and soon. Each file that makes one do otherwise is kept, and the exit status is 1.
"""

import argparse
import faulthandler
import io
import json
import random
import re
import shutil
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from pathlib import Path

from mps.assessments.models.conditioning.data import checked_data, named_slots, screened
from mps.core.errors import InputError
from mse.files.conditioning_data import load_conditioning_data
from mse.files.inventory import inventory
from mse.files.load import read
from tests.mse.files.invented_stock import flstock, invented, write_lowestoft
from tests.mse.files.samples import rds, write, write_conditioning_samples, write_samples

SLOW_SECONDS = 5
HUNG_SECONDS = 60
_WORDS = """
0 -1 1 2 3 0.5 1e308 1e999 -1e-400 99999999999999999999 2000 1000000 nan inf NA "" "x" "." [] {}
true TRUE null [1] [1,2,3] [[1,2],[3]] [[1,2],[3,4]] [[]] [null] ["a"] {"a":1} {a=1} 1979-05-27
Year M M2 Mexp MPA Period SelYears CAL_mids CAA_2016 Index_2 cpars stock file arrays preset
" , ; 1,234 1.234,5 \u00b2 =A1 "a\\nb" "\\u0000"
"""
WORDS = [*_WORDS.split(), "", " ", "\t", "\n", "\0", "9" * 500]
TOKEN = re.compile(r'"[^"\n]*"|\[[^\[\]\n]*\]|[\w.+-]+')


def damaged_bytes(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at, span = rng.randrange(len(content) + 1), rng.choice([1, 1, 4, 40])
        content[at : at + rng.choice([0, span, span])] = rng.choice(
            [rng.randbytes(span), bytes(span), b"\xff" * span, b""]
        )
    return bytes(content[: rng.randrange(len(content) + 1)] if rng.random() < 0.1 else content)


def damaged_text(content, rng):
    text = content.decode()
    for _ in range(rng.choice([1, 1, 2, 4])):
        tokens, lines = list(TOKEN.finditer(text)), text.split("\n")
        if tokens and rng.random() < 0.8:
            token = rng.choice(tokens)
            word = rng.choice(WORDS) if rng.random() < 0.8 else rng.choice(tokens)[0]
            text = text[: token.start()] + word + text[token.end() :]
        else:
            lines[rng.randrange(len(lines))] = rng.choice(["", rng.choice(lines)])
            text = "\n".join(lines)
    return text.encode()


def damaged_json(content, rng):
    """Still valid JSON, so that the damage gets past the parser."""
    table = root = json.loads(content)
    while (
        isinstance(table[key := rng.choice(list(table))], dict)
        and table[key]
        and rng.random() < 0.8
    ):
        table = table[key]
    old = table[key]
    table[key] = rng.choice(
        [
            None,
            [],
            {},
            "x",
            True,
            -1,
            1e300,
            [old],
            [old, old],
            [old, [old]],
            {"a": old},
            [None, 1],
            root.get("cpars", 0) and "cpars",
            10**400,
        ]
    )
    return json.dumps(root).encode()


def damaged_workbook(content, rng):
    source, packed = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    names = source.namelist()
    victim = rng.choice(
        [name for name in names if "sheet" in name or "Strings" in name] * 3 + names
    )
    with zipfile.ZipFile(packed, "w") as target:
        for name in names:
            member = source.read(name)
            target.writestr(name, damaged_text(member, rng) if name == victim else member)
    return packed.getvalue()


DAMAGES = {
    ".csv": [damaged_text] * 4,
    ".toml": [damaged_text] * 6,
    ".txt": [damaged_text] * 6,
    ".sso": [damaged_text] * 6,
    ".json": [damaged_text, damaged_json] * 3,
    ".xlsx": [damaged_workbook] * 3,
}


def read_for_conditioning(path):
    with warnings.catch_warnings(action="ignore"):
        if isinstance(slots := load_conditioning_data(path), dict):
            data = checked_data(named_slots(slots), 5, 2020)
            screened(data, ("catch",) * len(data.fleets))


def read_whole(path):
    inventory(read(path))


def problem_with(path, reader=read_whole):
    """What is wrong with how the file is read, or None."""
    started = time.process_time()
    faulthandler.dump_traceback_later(HUNG_SECONDS, exit=True)
    try:
        reader(path)
    except InputError as error:
        if "\n" in str(error):
            return f"A message of several lines: {str(error)[-60:]!r}"
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        return f"{type(error).__name__} at " + ", ".join(
            f"{Path(f.filename).name}:{f.lineno}" for f in frames[-3:]
        )
    finally:
        faulthandler.cancel_dump_traceback_later()
    return "Slow" if time.process_time() - started > SLOW_SECONDS else None


def main(seconds, seed):
    folder, rng = Path(tempfile.mkdtemp(prefix="fishmse-fuzz-")), random.Random(seed)
    print(f"Working in {folder}, where the file of a hang or a crash stays as case.*", flush=True)
    samples = write_samples(folder)
    samples.append(write(folder, "flstock.rds", rds(flstock([invented(years=8, discards=True)]))))
    lowestoft = write_lowestoft(folder / "lowestoft", invented(years=8))
    samples += [lowestoft] * 3
    readers = dict.fromkeys(write_conditioning_samples(folder), read_for_conditioning)
    samples += readers
    for path in samples:
        readers.get(path, read)(path)  # Sound, and any compiling is done before the clock starts.
    problems, count, end = set(), 0, time.monotonic() + seconds
    while time.monotonic() < end:
        sample, count = rng.choice(samples), count + 1
        case = victim = folder / f"case{sample.suffix}"
        if sample.is_dir():  # One file of the set is damaged.
            shutil.copytree(sample, case, dirs_exist_ok=True)
            sample = victim = rng.choice(sorted(case.iterdir()))
        damage = rng.choice([damaged_bytes, *DAMAGES.get(sample.suffix, [])])
        victim.write_bytes(damage(sample.read_bytes(), rng))
        if (
            problem := problem_with(case, readers.get(sample, read_whole))
        ) and problem not in problems:
            problems.add(problem)
            print(
                f"{case.rename(case.with_stem(f'problem-{len(problems)}'))}: {problem}", flush=True
            )
    print(f"{count} files, {len(problems)} kinds of problem")
    if not problems:
        shutil.rmtree(folder)
    return int(bool(problems))


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--seconds", type=float, default=60)
    options.add_argument("--seed", type=int, default=0)
    sys.exit(main(**vars(options.parse_args())))
