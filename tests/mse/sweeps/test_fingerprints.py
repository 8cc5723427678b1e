import importlib
import json
import sys

import pytest

import mps
from mse.candidates import built_in
from mse.sweeps.fingerprints import OpaqueError, fingerprint
from tests.mse.sweeps.cases import python_process, small_model

IMPORTS = """
import collections, dataclasses, enum, functools, logging, numba, re, sys, threading, types, mps
import numpy as np, pandas as pd
from scipy import interpolate, stats
"""

# Each makes `rule` depend on the number put in place of VALUE in another way.
WAYS = {
    "constant": "def rule(): return VALUE",
    "default": "def rule(a=VALUE): return a",
    "keyword": "def rule(*, a=VALUE): return a",
    "global": "A = VALUE\ndef rule(): return A",
    "comprehension": "A = VALUE\ndef rule(): return [lambda: A for _ in 'ab']",
    "helper's global": "A = VALUE\ndef f(): return A\ndef rule(): return f()",
    "recursion": "def f(n): return rule() + VALUE\ndef rule(): return f(1)",
    "closure": "rule = (lambda a: lambda: a)(VALUE)",
    "attribute": "def rule(): return rule.a\nrule.a = VALUE",
    "set": "A = {'x', 'y', 'z', 'w', VALUE}\ndef rule(a): return a in {'p', 'q', 'r'} or A",
    "table of functions": "A = {'f': [lambda: VALUE]}\ndef rule(): return A",
    "long array": "A = np.zeros(5000); A[2500] = VALUE\ndef rule(): return A",
    "mask": "A = np.ma.masked_equal([1, 2], VALUE)\ndef rule(): return A",
    "objects": "A = np.array([lambda: VALUE, 'a'], object)\ndef rule(): return A",
    "frame": "A = pd.DataFrame({'a': [VALUE], 'b': ['x']})\ndef rule(): return A",
    "spline": "A = interpolate.CubicSpline([0, 1], [0, VALUE])\ndef rule(): return A(1)",
    "pattern": "A = re.compile('VALUE')\nB = logging.getLogger('a')\ndef rule(): return A, B",
    "generator": "A = np.random.default_rng(VALUE)\ndef rule(): return A.random()",
    "ufunc": "A = [0, np.exp, np.log][VALUE]\ndef rule(): return A(1), np.mean, stats.gmean",
    "partial": "rule = functools.partial(lambda f: f(), lambda: VALUE)",
    "vectorize": "rule = np.vectorize(lambda a: VALUE)",
    "cache": "@functools.cache\ndef f(): return VALUE\ndef rule(): return f()",
    "numba": "A = VALUE\n@numba.njit\ndef f(): return A\ndef rule(): return f()",
    "wraps": "def f(): return VALUE\nrule = functools.wraps(np.mean)(lambda: f())",
    "instance": "class A:\n def __call__(self): return self.a\nrule = A(); rule.a = VALUE",
    "hidden state": "class A:\n def __getstate__(self): return {}\nrule = A(); rule.a = VALUE",
    "slots": "class A:\n __slots__ = ('a',)\nrule = A(); rule.a = VALUE",
    "base class": "class A:\n def f(self): return VALUE\nclass B(A): pass\nrule = B().f",
    "other method": "class A:\n def f(self): self.g()\n def g(self): return VALUE\nrule = A().f",
    "property": "class A:\n @property\n def a(self): return VALUE\nrule = A()",
    "static": "class A:\n @staticmethod\n def f(): return VALUE\ndef rule(): return A.f()",
    "dataclass": "@dataclasses.dataclass\nclass A:\n a: int = VALUE\ndef rule(): return A().a",
    "made class": "rule = dataclasses.make_dataclass('A', [], namespace={'a': VALUE})",
    "named tuple": "rule = collections.namedtuple('A', 'a')(VALUE)",
    "enum": "class A(enum.Enum):\n a = VALUE\ndef rule(): return A.a.value",
    "namespace": "A = types.SimpleNamespace(a=VALUE)\ndef rule(): return A.a",
    "import": "def rule():\n from scipy import optimize\n import math\n return VALUE",
    "data": "A = mps.Data(year=[2000], catch=[VALUE])\ndef rule(): return A",
    "argument": "rule = mps.Itarget1.using(years=VALUE)",
    "function argument": "rule = mps.procedure(lambda d, c, f=0: 0).using(f=[lambda: VALUE])",
    "built-in inside": "A = mps.Itarget1.using(years=VALUE)\ndef rule(d, c): return A(d, c)",
    "wrapped": "rule = mps.limit_tac(lambda data, ctx: VALUE, max_change=0.1)",
    "control rule": "rule = mps.make_MP(mps.SP, lambda fit, ctx: VALUE)",
    "model": "rule = mps.make_MP(mps.SP, mps.HCR_MSY.using(MSY_frac=VALUE / 4))",
}


def rule_of(source, value=1, filename="cell"):
    namespace = {"__name__": "__main__"}
    exec(compile(IMPORTS + source.replace("VALUE", str(value)), filename, "exec"), namespace)
    return namespace["rule"]


@pytest.mark.parametrize("way", WAYS)
def test_every_dependence_is_seen_and_layout_is_not(way):
    first = fingerprint(rule_of(WAYS[way]))
    assert fingerprint(rule_of(WAYS[way], 2)) != first
    assert fingerprint(rule_of(f"unused = 1\n# Note.\n{WAYS[way]}", filename="other")) == first


def all_fingerprints():
    values = [*map(rule_of, WAYS.values()), *built_in().values(), small_model()]
    return [fingerprint(value) for value in values]


def test_fingerprints_are_the_same_in_another_process(request):
    code = f"import json, {__name__} as this; print(json.dumps(this.all_fingerprints()))"
    with python_process("-c", code, cwd=request.config.rootpath, PYTHONHASHSEED="7") as process:
        own = all_fingerprints()
        output, errors = process.communicate()
    assert output, errors
    assert json.loads(output) == own
    assert len(set(own)) == len(own)


def test_use_does_not_change_a_fingerprint():
    om, mp = small_model(), mps.Itarget1.using(years=3).every(2)
    before = fingerprint(om, mp)
    assert om.as_json
    assert mp.arguments
    assert fingerprint(om, mp) == before


def test_values_that_print_or_compare_alike_differ():
    values = [1, 1.0, True, "1", b"1", (1,), [1], {1}, 0.0, -0.0, [[1], 2], [1, [2]], {1: 2}]
    assert len(set(map(fingerprint, values))) == len(values)


def test_the_users_module_counts_however_it_is_used(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def fingerprints(source):
        (tmp_path / "own_helpers.py").write_text(source, encoding="utf-8")
        importlib.invalidate_caches()
        uses = ["own_helpers.f()", "getattr(own_helpers, 'f')()"]
        rules = [rule_of(f"import own_helpers\ndef rule(): return {use}") for use in uses]
        found = list(map(fingerprint, rules))
        del sys.modules["own_helpers"]
        return found

    named, whole = fingerprints("A = 1\ndef f(): return A")
    assert fingerprints("# Note.\nA = 1\ndef f(): return A") == [named, whole]
    assert not {named, whole} & {*fingerprints("A = 2\ndef f(): return A")}


@pytest.mark.parametrize(
    "source",
    [
        "A = threading.Lock()\ndef rule(): return A",
        "A = (each for each in 'ab')\ndef rule(): return next(A)",
        "A = np.frompyfunc(lambda a: a, 1, 1)\ndef rule(): return A(1)",
        "def rule(): return globals()['A']",
        "def rule(): return eval('A')",
        "def rule(): return sys.modules[__name__].A",
        "def rule():\n import some_file_of_mine",
        "def rule():\n from . import neighbour",
    ],
)
def test_what_could_change_unseen_has_no_fingerprint(source):
    with pytest.raises(OpaqueError):
        fingerprint(rule_of(source))
