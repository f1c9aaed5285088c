"""Different functions get different names, and equal ones the same in every process."""

import dataclasses
import functools
import operator
import os
import subprocess
import sys

import numpy as np
import pytest

from pinch_gym.support.naming import is_vague, name_of, named, short_name


def priced(info, price=0):
    return -price * info["moved_m"]


@dataclasses.dataclass(slots=True)
class Priced:
    price: object

    def __call__(self, info):
        return priced(info, self.price)

    def method(self, info):
        return self(info)


def reading_a_global(price):
    return eval("lambda info: sum(price * each for each in info)", {"price": price})


MAKERS = {
    "keyword": lambda price: functools.partial(priced, price=price),
    "argument": lambda price: functools.partial(priced, price),
    "closure": lambda price: lambda info: priced(info, price),
    "default": lambda price: lambda info, price=price: priced(info, price),
    "constant": lambda price: eval(f"lambda info: {price} * info"),
    "global": reading_a_global,
    "object": Priced,
    "method": lambda price: Priced(price).method,
    "long array": lambda price: Priced(np.insert(np.zeros(5000), 2500, price)),
    "written in C": operator.itemgetter,
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_a_name_follows_the_values_that_a_function_holds(make):
    assert name_of(make(10)) == name_of(make(10)) != name_of(make(0))
    assert not is_vague(name_of(make(10)))


def test_a_function_that_can_be_imported_keeps_its_address():
    assert named({"a": [priced, 1]}) == {"a": [f"{__name__}:priced", 1]}
    assert not is_vague(name_of(priced))
    assert all(is_vague(short_name(MAKERS[kind](1))) for kind in ("keyword", "closure", "object"))


def test_an_object_that_holds_itself_has_a_name():
    loop = Priced(None)
    loop.price = [loop]
    assert name_of(loop) != name_of(Priced([]))


def test_a_script_gets_the_same_name_again_unless_its_values_change():
    program = """
import sys
from pinch_gym.support.naming import name_of
class Reward:
    def __call__(self, info):
        return PRICE * (info in {"a", "b", "c"})
PRICE = int(sys.argv[1])
print(name_of(Reward()))
"""
    first, again, other = (
        subprocess.check_output(
            [sys.executable, "-c", program, price], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for price, seed in ("11", "12", "21")
    )
    assert first == again != other
