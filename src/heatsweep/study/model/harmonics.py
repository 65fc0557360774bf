"""The first harmonic of a reading in a periodic problem, from its two Fourier coefficients."""

from heatsweep.formula.functions import call_function
from heatsweep.formula.tree import TIME, TWO, ZERO, Expr

HARMONICS = ("amplitude", "delay")


def first_harmonic(function: str, subject: Expr, period: Expr) -> Expr:
    """The formula of `amplitude(subject)`, or of `delay(subject)`, which is when it peaks."""
    frequency = TWO * Expr("pi") / period
    cosine, sine = (
        Expr("integral_over_time", subject * Expr(wave, frequency * TIME), ZERO, period)
        for wave in ("cos", "sin")
    )
    if function == "amplitude":
        return TWO * Expr("sqrt", cosine**TWO + sine**TWO) / period
    phase = call_function("atan2", [sine, cosine])
    return call_function("mod", [phase / frequency, period])
