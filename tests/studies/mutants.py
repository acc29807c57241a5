"""Change the variance, weighting and stored-format code, one token at a time, and run the tests.

    pytest -n auto --cov=pandas_pips --cov-context=test --junitxml=times.xml
    python tests/studies/mutants.py results.tsv 5 [0/2]

It needs pytest-cov. Each mutant meets the tests that reach its line, for at most 5 seconds here.
"0/2" takes the first of two shares. A later run tries only what the file does not show as killed.
"""

import ast
import copy
import gc
import os
import resource
import signal
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path
from types import CodeType, FunctionType
from xml.etree import ElementTree

import coverage
import pytest
from _pytest.runner import runtestprotocol

ROOT = Path(__file__).parents[2]
FOLDERS = ("variance", "weighting", "stored", "estimation")
MEMORY = 6 * 2**30  # a mutant may ask for all that the machine has
PAIRS = [(ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.BitAnd, ast.BitOr), (ast.And, ast.Or)]
PAIRS += [(ast.Eq, ast.NotEq), ("any", "all"), ("min", "max"), ("minimum", "maximum")]
SWAPS = dict(PAIRS) | {b: a for a, b in PAIRS}
SWAPS |= {ast.Lt: ast.GtE, ast.Gt: ast.GtE, ast.LtE: ast.Lt, ast.GtE: ast.Gt}


def changed(node, **fields):
    node = copy.copy(node)
    vars(node).update(fields)
    return node


def variants(node):
    """Yield what could stand in a node's place by mistake."""
    if isinstance(node, ast.BinOp | ast.BoolOp | ast.AugAssign) and type(node.op) in SWAPS:
        yield changed(node, op=SWAPS[type(node.op)]())
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.Mult):
        yield node.left
    if isinstance(node, ast.Compare) and type(node.ops[0]) in SWAPS:
        yield changed(node, ops=[SWAPS[type(node.ops[0])](), *node.ops[1:]])
    if isinstance(node, ast.UnaryOp) and not isinstance(node.operand, ast.Constant):
        yield node.operand
    if isinstance(node, ast.Attribute) and node.attr in SWAPS:
        yield changed(node, attr=SWAPS[node.attr])
    if isinstance(node, ast.BinOp) and getattr(node.right, "value", None) in (1, 2):
        yield changed(node, right=changed(node.right, value=node.right.value + 1))


def places(parent):
    """Yield the nodes below one, with their holder and key. Messages and types are left out."""
    for field, value in ast.iter_fields(parent):
        holder = value if isinstance(value, list) else vars(parent)
        for key, node in enumerate(value) if isinstance(value, list) else [(field, value)]:
            warns = getattr(getattr(node, "func", None), "id", None) == "warn"
            skipped = warns or field in ("annotation", "returns")
            if isinstance(node, ast.AST) and not (
                skipped or isinstance(node, ast.Raise | ast.JoinedStr)
            ):
                yield holder, key, node
                yield from places(node)


def mutants(path):
    """Yield each mutant's name, its line, and its function's code."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    owners = [tree, *(node for node in tree.body if isinstance(node, ast.ClassDef))]
    for function in (f for owner in owners for f in owner.body if isinstance(f, ast.FunctionDef)):
        first, seen = min(n.lineno for n in (function, *function.decorator_list)), Counter()
        for holder, key, node in list(places(function)):
            for variant in variants(node):
                holder[key] = variant
                code = code_at(compile(tree, str(path), "exec"), function.name, first)
                holder[key] = node
                name = f"{path.parent.name}/{path.name} {code.co_qualname}: "
                name += f"{ast.unparse(node)} => {ast.unparse(variant)}"
                seen[name] += 1
                yield f"{name} #{seen[name]}", node.lineno, code


def code_at(code, name, line):
    if (code.co_name, code.co_firstlineno) == (name, line):
        return code
    inner = (code_at(c, name, line) for c in code.co_consts if isinstance(c, CodeType))
    return next(filter(None, inner), None)


def where(code):
    return code.co_filename, code.co_name, code.co_firstlineno


def first_failure(function, code, tests, seconds):
    """Return the place of the test that fails, found in another process; None if none does."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
        function.__code__, end = code, time.monotonic() + seconds
        for place, test in enumerate(tests):
            signal.alarm(40)
            os.write(writing, f"{place} ".encode())
            if any(report.failed for report in runtestprotocol(test, log=False)):
                os._exit(1)
            if time.monotonic() > end:
                break
        os._exit(0)
    os.close(writing)
    with open(reading) as pipe:
        begun = pipe.read().split()
    return int(begun[-1]) if os.waitpid(child, 0)[1] and begun else None


class Run:
    def __init__(self, results, seconds, share="0/1"):
        self.results, self.seconds = Path(results), float(seconds)
        self.share, self.shares = map(int, share.split("/"))
        self.results.touch()
        lines = [line.split("\t") for line in self.results.read_text().splitlines()]
        self.killed = {name for name, _, killer in lines if killer}
        self.kills = defaultdict(Counter)
        for name, _, killer in lines:
            self.kills[name.split()[0]][killer] += 1
        cases = ElementTree.parse(ROOT / "times.xml").iter("testcase")
        self.time = {case.get("name"): float(case.get("time")) for case in cases}

    def in_order(self, tests, kills):
        """Put first the tests that are quick, have killed in this file, and differ from others."""
        turn, cost = Counter(), {}
        for test in sorted(tests, key=lambda test: hash(test.nodeid)):
            turn[test.originalname] += 1
            own = (self.time.get(test.name, 1) + 0.05) / (1 + 9 * kills[test.nodeid])
            cost[test] = own * (1 if kills[test.nodeid] else turn[test.originalname])
        return sorted(tests, key=cost.get)

    def pytest_runtestloop(self, session):
        tests = {test.nodeid: test for test in session.items}
        live = {where(f.__code__): f for f in gc.get_objects() if type(f) is FunctionType}
        (data := coverage.CoverageData(str(ROOT / ".coverage"))).read()
        paths = sorted(p for f in FOLDERS for p in (ROOT / "pandas_pips" / f).rglob("*.py"))
        gc.freeze()
        for path in paths[self.share :: self.shares]:
            contexts = data.contexts_by_lineno(str(path))
            for name, line, code in mutants(path):
                if name in self.killed or where(code) not in live:
                    continue
                reached = {context.rpartition("|")[0] for context in contexts.get(line, [])}
                kills = self.kills[name.split()[0]]
                own = self.in_order([tests[n] for n in reached if n in tests], kills)
                place = first_failure(live[where(code)], code, own, self.seconds)
                killer = "" if place is None else own[place].nodeid
                kills[killer] += 1
                with self.results.open("a") as file:
                    print(name, f"line {line}, {len(own)} tests", killer, sep="\t", file=file)
        return True


if __name__ == "__main__":
    pytest.main(
        ["-q", "--tb=no", "-p", "no:cacheprovider", str(ROOT / "tests")], [Run(*sys.argv[1:])]
    )
