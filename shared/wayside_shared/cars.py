"""The names of cars, and the serial numbers of their parts, each in one spelling."""

import re
from collections.abc import Collection

_MARK_AND_NUMBER = re.compile(r"([A-Z]{1,4})[\s_\u2010-\u2015-]*0*([0-9]{1,10})(?:\.0+)?")
_GAP = r"[\s.'\u2010-\u2015\u2212/_-]{0,3}"
_LETTERS = "[A-ZÀ-Ž][A-ZÀ-Ž -]{0,20}"
_EUROPEAN = re.compile(
    # A wagon's side bears letters between the groups: "31 TEN 80 D-DB 6650 123-4".
    rf"(?:(?:EVN|UIC)[\s:]*)?((?:(?:[0-9]{_GAP}){{2}}(?:{_LETTERS} )?){{2}}(?:[0-9]{_GAP}){{8}})"
    rf"(?:(?<= ){_LETTERS})?"
)
_SPREADSHEET_NUMBER = re.compile(r"([0-9]+)\.0+|([0-9])(?:[.,]([0-9]+))?[Ee]\+([0-9]{1,2})")
_ALL_TIDY = re.compile(r"(?:(?:[A-Z]{1,4} [1-9][0-9]{0,9}|[0-9]{12})\n)*")

ROUNDED = "is a number that a spreadsheet has rounded; keep it there as text"


def car_name(text: str) -> str:
    """A car's one spelling: "iocc3088" and "IOCC 003088" are both "IOCC 3088".

    A European vehicle number is its twelve digits. Any other name is only tidied.
    """
    text = _tidied(text)
    if match := _MARK_AND_NUMBER.fullmatch(text.upper()):
        return f"{match[1]} {match[2]}"
    if match := _EUROPEAN.fullmatch(text.upper()):
        return re.sub("[^0-9]", "", match[1])
    return text


def respellings(names: Collection[str | None]) -> dict[str | None, str | None]:
    """The one spelling of each of a train's cars that lacks it. A rounded number names none."""
    known = [name for name in names if name]
    lines = "\n".join([*known, ""])
    if _ALL_TIDY.fullmatch(lines) and lines.count("\n") == len(known):  # As nearly always.
        return {}
    spelt = {name: None if is_rounded(name) else car_name(name) or None for name in known}
    return {name: new for name, new in spelt.items() if new != name}


def serial_number(text: str) -> str:
    """A wheelset's or bearing's, in capitals. Its zeros and hyphens count."""
    return _tidied(text).upper()


def is_rounded(name: str) -> bool:
    """Whether a spreadsheet has cut it to the like of 3.18E+11, which stands for many."""
    return bool(_SPREADSHEET_NUMBER.fullmatch(_tidied(name)))


def fails_check_digit(name: str) -> bool:
    """Whether a car's name is a European number whose last digit is not Luhn's for the others."""
    if not re.fullmatch("[0-9]{12}", name):
        return False
    products = (int(digit) * (2 - place % 2) for place, digit in enumerate(name))
    return sum(product // 10 + product % 10 for product in products) % 10 != 0


def _tidied(text: str) -> str:
    """Without what the eye passes over, or what a spreadsheet adds to a whole number."""
    if not text.isascii():
        import unicodedata  # A box has no memory to spare for it until it is needed.

        text = unicodedata.normalize("NFKC", text)
        text = "".join(each for each in text if unicodedata.category(each) != "Cf")
    text = " ".join(text.split())
    if number := _SPREADSHEET_NUMBER.fullmatch(text):
        whole, first, rest, power = number.groups("")
        return whole or (first + rest if len(rest) == int(power) else text)
    return text
