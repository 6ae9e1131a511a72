"""Whose a car is, as far as its name says.

An American name begins with its owner's reporting mark. A European vehicle number has its country
as the third and fourth digits. The keeper's letters are painted beside it, and are no part of it.
"""

import re

from wayside_aggregator.store.paging import pattern

_COUNTRIES = """
    FIN 10  RUS 20  BY 21  UA 22  MD 23  LT 24  LV 25  EST 26  KZ 27  GE 28  AL 41  BIH 44  BIH 49
    BIH 50  PL 51  BG 52  RO 53  CZ 54  H 55  SK 56  AZ 57  AM 58  IRL 60  MNE 62  MK 65  NMK 65
    GB 70  E 71  SRB 72  GR 73  S 74  TR 75  N 76  HR 78  SLO 79  D 80  A 81  L 82  I 83  NL 84
    CH 85  DK 86  F 87  B 88  P 94
"""
"""The letters that a vehicle bears for its country, and the UIC's digits for that."""


def owner_patterns(typed: str) -> list[str]:
    """GLOB patterns for the names of an owner's cars.

    `typed` is a part of a reporting mark, a country as "D", "D-DB" or "80", or a number's start.
    """
    country, countries = (
        re.split(r"[\s-]", typed.upper())[0],
        re.findall(r"(\w+) (\d+)", _COUNTRIES),
    )
    starts = [f"??{code}" for letters, code in countries if letters == country]
    digits = re.sub(r"[\s-]", "", typed)
    if re.fullmatch("[0-9]{2,12}", digits):
        starts = [f"??{digits}" if len(digits) == 2 else digits]
    numbers = (start.ljust(12, "?").replace("?", "[0-9]") for start in starts)
    return [pattern(typed) + " *", *numbers]
