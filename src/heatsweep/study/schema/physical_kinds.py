"""What a key takes, as far as units go. Each field of the schema declares it beside its type:

    thickness: Annotated[Formula | None, Takes.LENGTH] = None

The declaration covers every number and formula in the field's value, down to the next model.
A field without one takes no unit.
"""

from enum import Enum


class Takes(Enum):
    """The dimension of a key's value, or where to find it."""

    # A fixed dimension. The value is what messages call it.
    LENGTH = "length"
    TIME = "time"
    PURE_NUMBER = "pure number"
    LEVEL = "value of u"
    DIFFERENCE = "difference of u"
    VELOCITY = "velocity"
    DENSITY = "density"
    CONDUCTIVITY = "conductivity"
    CAPACITY = "capacity"
    CAPACITY_PER_AREA = "capacity per area"
    SOURCE = "source"
    FLUX = "flux"
    COEFFICIENT = "heat transfer coefficient"
    CONTACT_RESISTANCE = "contact resistance"
    LATENT_HEAT = "latent heat"
    SPECIFIC_HEAT = "specific heat"

    # A formula whose dimension follows from its parts.
    ANY_FORMULA = "any formula"
    HEAT_OF_ABLATION = "heat of ablation"  # per volume or per mass
    OF_LUMP = "key of a lump"  # it must fit the lump's other keys
    FORMULA_OF_RESULTS = "formula of results"  # it may also use results and their companions

    # Numbers that belong to a name: the nearest key above them that the user chose.
    VALUES_OF_NAME = "values of name"
    SPREAD_OF_NAME = "spread of name"  # a tolerance, so never a temperature level
    MEAN_AND_SPREAD_OF_NAME = "mean and spread of name"
    POINTS_OF_TABLE = "points of table"
    VALUES_OF_PARAMETER = (
        "values of parameter"  # of the one that the key `parameter` beside it names
    )

    # The keys of a measurement, which go by its `reading`.
    READING = "reading"
    VALUE_OF_READING = "value of reading"
    SPREAD_OF_READING = "spread of reading"
    ARGUMENT_OF_READING = "argument of reading"  # an x or a t

    MATERIAL = "material"  # a material's name and its options, whose units the library gives
