"""How people write headers, units and missing values."""

import math
import re
import unicodedata
from functools import cache

from wayside_shared import units
from wayside_shared.units import Dimension, Unit

SYNONYMS: dict[str, tuple[str, ...]] = {
    "time": ("timestamp", "datetime", "date and time", "pass time", "date", "measured at"),
    "date": ("time", "timestamp", "datetime", "run date", "inspection date", "survey date"),
    "site": ("site id", "site name", "detector", "detector id", "station", "location"),
    "train": ("train id", "train symbol", "train number", "train no", "symbol"),
    "car": ("car id", "car number", "car no", "car name", "equipment", "equipment id", "wagon"),
    "axle": ("axle number", "axle no", "car axle"),
    "side": ("wheel side", "car side", "l/r"),
    "train_axle": ("axle in train", "axle from head end", "axle sequence"),
    "track": ("track number", "track no", "track id"),
    "direction": ("dir", "heading"),
    "component": ("component id", "part", "part id", "asset", "asset id"),
    "mgt": ("cumulative mgt", "tonnage"),
    "bearing_rise": (
        "bearing temp rise",
        "bearing temperature rise",
        "temp rise",
        "temperature rise",
        "rise",
        "brg rise",
        "above ambient",
        "temp above ambient",
        "bearing above ambient",
        "bearing rise above ambient",
    ),
    "wheel_temp": ("wheel temperature",),
    "impact": ("peak impact", "impact load", "peak load", "peak force", "peak"),
    "static_load": ("static", "nominal load", "static wheel load", "wheel load"),
    "flange_height": ("sh", "fh", "flange ht"),
    "flange_thickness": ("sd", "flange width", "flange thk"),
    "qr": ("flange qr",),
    "rim_thickness": ("rim", "rim thk"),
    "hollow": ("hollow tread", "tread hollow", "hollow wear"),
    "pad_thickness": ("pad", "brake pad", "brake pad thickness", "shoe thickness"),
    "wheel_diameter": ("tread diameter", "wheel dia"),
    "flat_length": ("flat spot", "flat spot length", "wheel flat"),
    "adjoining_flat": ("adjoining flat length", "adjoining flats", "adjacent flat"),
    "lateral_load": ("lateral force",),
    "back_to_back": ("b2b", "btb"),
    "angle_of_attack": ("aoa",),
    "hunting_index": ("hunting",),
    "gross_load": ("gross weight", "gross rail load"),
    "dragging": ("dragging equipment",),
    "high_wide": ("high or wide",),
    "speed": ("train speed",),
    "ambient": ("ambient temp", "ambient temperature", "air temp", "air temperature"),
    "head_wear": ("vertical wear", "top wear"),
    "gauge_wear": ("gage wear", "side wear", "gauge face wear", "gage face wear"),
}

LESSER_SYNONYMS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("time", "date"), ("measured on", "inspected on", "datum", "messdatum")),
    "site": ("detector name", "detector no", "detector code"),
    "car": ("vehicle", "vehicle number", "vehicle no", "vehicle id", "evn", "uic number"),
    "impact": ("max impact", "maximum impact", "max force"),
    "train_axle": ("axle from head", "axle from front"),
}
"""Taken only if none of the above is there."""

DOUBTFUL_SYNONYMS: dict[str, tuple[str, ...]] = {
    "bearing_rise": ("temp", "temperature", "bearing temp", "bearing temperature", "brg temp"),
}
"""Taken only if nothing else fits, and with a warning: these may or may not include ambient."""

DOUBTFUL_WITH_A_UNIT: dict[str, tuple[str, ...]] = {
    "bearing_rise": ("brg", "bearing", "journal", "hot box", "axle box", "hbd"),
}
"""The same, for words that without a unit would head something else."""

CONTEXT_WORDS = frozenset(
    re.findall(
        r"\w+",
        """inspection inspected measurement measured meas test tested survey surveyed reading read
        recorded recording run pass passing passage scan event check checked sample detector hbd
        wild wheel part value actual current cumulative local utc gmt of the at on""",
    )
)
"""Words that change nothing beside one of ours: "Date of inspection", "Measured wheel qR"."""
NAMING_WORDS = frozenset(("id", "no", "nr", "num", "nbr", "number", "name", "code"))
OTHER_THING_WORDS = frozenset(
    re.findall(
        r"\w+",
        """limit limits threshold alarm condemning tolerance target nominal new original initial
        design previous prev prior last next due planned forecast predicted expected before after
        change delta diff difference differential deviation error sd std rate per loss lost wear
        worn remaining margin ratio dynamic mean avg average min minimum max maximum total sum count
        mate other opposite cut removed removal install installed installation fitted built build
        manufacture manufactured mount mounted turning turned reprofiled repair created modified
        updated export exported print printed report import entry upload start end zone elapsed
        travel wind ambient air rail axle car train truck bogie gross""",
    )
)
"""Words that make a header something else: "Flange height limit", "Date installed"."""

SIDES = {
    **dict.fromkeys(("l", "left", "lh", "lhs", "lt", "leftside", "leftrail", "links"), "L"),
    **dict.fromkeys(("r", "right", "rh", "rhs", "rt", "rightside", "rightrail", "rechts"), "R"),
}

NO_TEXT = ("n/a", "#n/a", "null", "?", "-", "--", "–", "—", "\\n")
"""What stands for a missing value even in a column of names, where "NA" could be a name."""
NO_CATEGORY = (*NO_TEXT, "na", "nan", "n.a.", "<na>")
NO_VALUE = (*NO_CATEGORY, "none", "nil", "nat", "missing", "unknown", "no data", ".", "---")


def squeezed(text: str) -> str:
    """A header or word without its case, accents, spacing and punctuation."""
    text = re.sub(r"[°º˚]", "", text).replace("″", '"')
    text = re.sub(r"""(?<=[\s(\[])(""?|'')(?=[)\]]?\s*$)""", "in", text)
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", text).casefold())


_SCALES = {
    1e3: r"(?:[x×*] ?)?(?<![\d/.,])(?<!per )(?:1[ ,.']?000|'?000|10\^3|10³|1e3)(?!\d)"
    r"(?:'?s\b)?(?: of)?"
    r"|\bthousands?(?: of)?|\btsd\b|\btausend|\bkilo[ -]?(?=mi|cyc)|\bt(?=km\b)"
    r"|\bk[ -]?(?=(?:mi|miles?|km|cycles)\b)|\(k\)",
    1e6: r"(?:[x×*] ?)?(?:10\^6|10⁶|1e6)|\bmillions?(?: of)?|\bmio\b|\bmega(?=cyc)",
}


def scale_of(header: str) -> tuple[float, str]:
    """The factor that a header such as "km (000s)" puts on its cells, and the rest of it."""
    for factor, pattern in _SCALES.items():
        rest, found = re.subn(f"(?i){pattern}", " ", header.replace("_", " "), count=1)
        if found:
            return factor, re.sub(r"[(\[]\s*(in\s*)?[)\]]", "", rest).strip()
    return 1.0, header


def spaced(header: str) -> str:
    """With spaces between the words of flange_height, FlangeHeight and Sd1L."""
    edges = r"_|(?<=[a-z]{2})(?=[A-Z])|(?<=\b[A-Z][a-z])(?=[LR]\b)|(?<=[A-Za-z]{2})(?=[0-9]+[LR]\b)"
    return re.sub(edges + "|(?<=[0-9])(?=Left|Right)", " ", header)


def words_of(header: str) -> list[str]:
    """A header's squeezed words. What follows "since" says only where a count starts."""
    header = re.sub(r"(?i)\bsince\b[^(\[]*?(?=[(\[]|\b(km|mi|miles)\b|$)", " ", spaced(header))
    return [word for each in re.findall(r"[^\W_]+", header) if (word := squeezed(each))]


def _spelt(unit: Unit, spellings: str) -> dict[str, Unit]:
    return dict.fromkeys(spellings.split(), unit)


def _temperatures(dimension: Dimension) -> dict[str, Unit]:
    # "ø" and "a" are what is left of a degree sign that went through the wrong code page.
    prefixes = ("", "deg", "degs", "degree", "degrees", "o", "ø", "a")
    names = {dimension.metric: ("c", "celsius", "centigrade"), dimension.us: ("f", "fahrenheit")}
    return {p + name: unit for unit in names for name in names[unit] for p in prefixes}


_MILLIMETRES = "mm millimetre millimetres millimeter millimeters"
_INCHES = "in ins inch inches"
_METRES = "m metre metres meter meters"
_FEET = "ft foot feet"
_KIP = units.LOAD.us.metric_per_unit

# A further unit has the suffix of its system's own unit, in which results are then given.
UNITS: dict[Dimension, dict[str, Unit]] = {
    units.TEMPERATURE: _temperatures(units.TEMPERATURE),
    units.TEMPERATURE_RISE: _temperatures(units.TEMPERATURE_RISE)
    | _spelt(units.TEMPERATURE_RISE.metric, "k kelvin"),
    units.LOAD: _spelt(units.LOAD.metric, "kn kilonewton kilonewtons")
    | _spelt(units.LOAD.us, "kips kip klb klbs klbf")
    | _spelt(Unit("kips", "lb", _KIP / 1000), "lb lbs lbf pounds")
    | _spelt(Unit("kn", "tonnes", 9.80665), "t tf tonne tonnes metricton metrictons")
    | _spelt(Unit("kn", "kg", 0.00980665), "kg kgf")
    | _spelt(Unit("kn", "daN", 0.01), "dan"),
    units.SIZE: _spelt(units.SIZE.metric, _MILLIMETRES)
    | _spelt(units.SIZE.us, _INCHES)
    | _spelt(Unit("mm", "cm", 10.0), "cm")
    | _spelt(
        Unit("in", "sixteenths", 25.4 / 16), "16ths 16th sixteenths 116 116in 116inch 16thsofaninch"
    )
    | _spelt(Unit("in", "32nds", 25.4 / 32), "32nds 32nd 132 132in 132inch 32ndsofaninch"),
    units.LENGTH: _spelt(units.LENGTH.metric, _METRES) | _spelt(units.LENGTH.us, _FEET),
    units.DISTANCE: _spelt(
        units.DISTANCE.metric, "km kms kilometre kilometres kilometer kilometers"
    )
    | _spelt(units.DISTANCE.us, "mi mile miles")
    | _spelt(Unit("km", "m", 0.001), _METRES)
    | _spelt(Unit("mi", "ch", 0.0201168), "ch chs chain chains")
    | _spelt(Unit("mi", "yd", 0.0009144), "yd yds yard yards")
    | _spelt(Unit("mi", "ft", 0.0003048), _FEET),
    units.SPEED: _spelt(units.SPEED.metric, "kmh kph kmph kmhr")
    | _spelt(units.SPEED.us, "mph mih")
    | _spelt(Unit("kmh", "m/s", 3.6), "ms mps"),
}


@cache
def units_of(dimension: Dimension) -> dict[str, Unit]:
    """A dimension's units, by squeezed spelling."""
    own = {squeezed(s): unit for unit in dimension.units for s in (unit.suffix, unit.symbol)}
    return own | UNITS.get(dimension, {})


def unit_named(text: str, dimension: Dimension) -> Unit | None:
    factor, rest = scale_of(text)
    return scaled(units_of(dimension).get(squeezed(f" {rest}")), factor, dimension)


def scaled(unit: Unit | None, factor: float, dimension: Dimension) -> Unit | None:
    """A thousand or a million of a unit. A thousand pounds are a kip."""
    if unit is None or factor == 1:
        return unit
    size = unit.metric_per_unit * factor
    same = (each for each in dimension.units if math.isclose(each.metric_per_unit, size))
    word = "thousand" if factor == 1e3 else "million"
    return next(same, Unit(unit.suffix, f"{word} {unit.symbol}".strip(), size))
