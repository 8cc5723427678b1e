"""The process that compiles the kernels and those that load them must agree to the last bit."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import hashlib, sys, mse
om = mse.load_om("example").replace(nsim=12, projection_years=6, max_age=10)
for name in sorted(sys.argv[2:], reverse=sys.argv[1] == "backwards"):
    result = mse.run(om, name, keep="data")
    bits = b"".join(each.values.tobytes() for each in result.values())
    print(name, hashlib.sha256(bits).hexdigest())
"""


def printed(cache, order, names):
    command = [sys.executable, "-c", SCRIPT, order, *names]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return sorted(done.stdout.splitlines()), done.stderr


@pytest.mark.slow
def test_compiled_and_cached_kernels_give_the_same_bits(tmp_path):
    names = ["all", "SCA_MSY", "SP_MSY", "DDSS_MSY"]
    compiled, said = printed(tmp_path, "forwards", names)
    cached, said_later = printed(tmp_path, "backwards", names)
    assert compiled == cached
    assert "Compiling" in said
    assert "Compiling" not in said_later
