"""Car identity."""

import re

_MARK_AND_NUMBER = re.compile(r"([A-Z]{1,4})[\s_-]*0*([0-9]{1,10})")
_GAP = r"[\s.\u2010-\u2015/_-]{0,3}"
_LETTERS = "[A-Z][A-Z -]{1,20}"
_EUROPEAN = re.compile(
    # A wagon's side bears letters between the groups: "31 TEN 80 D-DB 6650 123-4".
    rf"(?:(?:EVN|UIC)[\s:]*)?((?:(?:[0-9]{_GAP}){{2}}(?:{_LETTERS} )?){{2}}(?:[0-9]{_GAP}){{8}})"
    rf"(?:(?<= ){_LETTERS})?"
)


def car_name(text: str) -> str:
    """A car's one spelling: "iocc3088" and "IOCC 003088" are both "IOCC 3088".

    A European vehicle number is its twelve digits. Any other name has only its spaces tidied.
    """
    if match := _MARK_AND_NUMBER.fullmatch(text.strip().upper()):
        return f"{match[1]} {match[2]}"
    return european_number(text) or " ".join(text.split())


def european_number(text: str) -> str | None:
    """The twelve digits of a European vehicle number, such as "33 68 4964 069-1", if it is one."""
    text = text.strip().upper()
    if match := re.fullmatch(r"([0-9]{12})\.0+", text) or _EUROPEAN.fullmatch(text):
        return re.sub("[^0-9]", "", match[1])
    return None


def fails_check_digit(name: str) -> bool:
    """Whether a car's name is a European number whose last digit is not Luhn's for the others."""
    if not re.fullmatch("[0-9]{12}", name):
        return False
    products = (int(digit) * (2 - place % 2) for place, digit in enumerate(name))
    return sum(product // 10 + product % 10 for product in products) % 10 != 0
