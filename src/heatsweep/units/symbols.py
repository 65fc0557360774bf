"""The units that may be typed, each with its name in pint."""

from heatsweep.units.definitions import definition
from heatsweep.units.dimension import Unit

_PREFIXES = {"f": "femto", "p": "pico", "n": "nano", "µ": "micro", "u": "micro", "m": "milli"}
_PREFIXES |= {"c": "centi", "d": "deci", "h": "hecto", "k": "kilo", "K": "kilo", "M": "mega"}
_PREFIXES |= {"G": "giga", "T": "tera"}
# Only the prefixes that are in use, so that "w/mk" has few readings.
_METRIC = {
    "m": ("meter", "nµumcdk"),
    "s": ("second", "fpnµum"),
    "g": ("gram", "µumkK"),
    "K": ("kelvin", "µm"),
    "J": ("joule", "pnµumkKMG"),
    "W": ("watt", "nµumkKMGT"),
    "Wh": ("watt_hour", "kKMG"),
    "cal": ("calorie", "kK"),
    "eV": ("electron_volt", "mkM"),
    "N": ("newton", "k"),
    "Pa": ("pascal", "mhkMG"),
    "Hz": ("hertz", "mkMGT"),
    "mol": ("mole", "mk"),
    "A": ("ampere", "µumk"),
    "V": ("volt", "µumk"),
    "Ω": ("ohm", "nµumkM"),
    "ohm": ("ohm", "nµumkM"),
    "L": ("liter", "m"),
    "l": ("liter", "m"),
}
_OTHERS = {
    "degree_Celsius": "°C C",
    "degree_Fahrenheit": "°F F",
    "degree_Rankine": "°R R",
    "kelvin": "°K",
    "minute": "min",
    "hour": "h hr",
    "day": "d",
    "year": "yr",
    "inch": "in",
    "foot": "ft",
    "yard": "yd",
    "pound": "lb lbm",
    "Btu": "Btu BTU",
    "percent": "%",
}
_WORDS = {
    "degree_Celsius": "celsius centigrade",
    "degree_Fahrenheit": "fahrenheit",
    "degree_Rankine": "rankine",
    "second": "second sec",
    "minute": "minute mins",
    "hour": "hour hrs",
    "inch": "inch inches",
    "foot": "foot feet",
    "thou": "thou mil",
    "pound": "pound lbs",
    "micrometer": "micron",
    "liter": "liter litre",
    "metric_ton": "tonne",
    "force_pound": "lbf",
    "radian": "rad radian",
}
_SAME = "kelvin day week year yard gram kilogram joule kilojoule watt kilowatt ohm bar psi rpm"
_SAME += " millikelvin millisecond"
_LENGTHS = {
    f"{p}{stem}": f"{p}meter"
    for p in ("", "nano", "micro", "milli", "centi", "kilo")
    for stem in ("meter", "metre")
}
_WITH_ENERGY = (
    "joule",
    "watt",
    "watt_hour",
    "calorie",
    "volt",
    "newton",
    "pascal",
    "ohm",
    "Btu",
    "bar",
    "psi",
    "force_pound",
)

# Symbols may be run together, as in W/mK. Words may not, but take any case and a plural.
SYMBOLS = {
    prefix + symbol: _PREFIXES.get(prefix, "") + name
    for symbol, (name, prefixes) in _METRIC.items()
    for prefix in ("", *prefixes)
} | {symbol: name for name, symbols in _OTHERS.items() for symbol in symbols.split()}
WORDS = {word: name for name, words in _WORDS.items() for word in words.split()}
WORDS |= {word: word for word in _SAME.split()} | _LENGTHS
WORDS |= {f"{word}s": name for word, name in WORDS.items()}


def unit_named(name: str) -> Unit:
    if name == "rpm":  # a count, which pint would make an angle
        return definition("minute", False) ** -1
    return definition(name, name.endswith(_WITH_ENERGY))
