"""Loading a scenario's own code, and fitting the frame to it.

The rate that results is written into `code_rate`. Whoever reads the scenario later, such as the
channel or a dashboard, then knows the size of a frame without running the user's code.
"""

from fractions import Fraction
from typing import TypeVar

from twrc.channel.base.errors import InputError
from twrc.nodes.plugins.naming import UserName
from twrc.nodes.plugins.user_class import UserClass
from twrc.nodes.plugins.user_code import UserCode, load_code
from twrc.nodes.settings.radio import RadioSettings

_LONGEST_TRIED = 2048

AnySettings = TypeVar("AnySettings", bound=RadioSettings)


class CodeFitter:
    """Fits scenarios to their codes. It loads each class once, and checks each length once."""

    def __init__(self) -> None:
        self._classes: dict[str, UserClass] = {}
        self._fits: dict[tuple[object, ...], tuple[int, Fraction]] = {}

    def fit(self, scenario: AnySettings) -> AnySettings:
        """Return the scenario with the code as it is now, its rate, and a length that holds."""
        if not isinstance(name := scenario.code, UserName):
            return scenario
        if name not in self._classes:
            self._classes[name] = load_code(name.using(files=None))
        loaded, may_grow = self._classes[name], "symbols" not in scenario.model_fields_set
        frame = scenario.symbols, scenario.bits_per_symbol, scenario.least_frame_bits, may_grow
        if (name, *frame) not in self._fits:
            self._fits[name, *frame] = _fit(loaded, *frame)
        symbols, rate = self._fits[name, *frame]
        if scenario.knows_rate and Fraction(scenario.code_rate) != rate:
            raise InputError(
                f"code_rate = {scenario.code_rate}: code {name} has the rate {rate} with "
                f"{symbols} symbols; leave code_rate out"
            )
        code_rate = f"{rate.numerator}/{rate.denominator}"
        return scenario.replace(code=loaded.name, code_rate=code_rate, symbols=symbols)


def _fit(
    loaded: UserClass, symbols: int, bits: int, least_bits: int, may_grow: bool
) -> tuple[int, Fraction]:
    """Return the first length, from `symbols` on, that carries `least_bits`, and the rate there."""
    refusals = []
    for length in range(symbols, (_LONGEST_TRIED if may_grow else symbols) + 1):
        try:
            code = UserCode(loaded, length, bits)
        except InputError as error:
            if not isinstance(error.__cause__, ValueError):
                raise
            refusals.append(str(error))
            continue
        if code.information_bits >= least_bits:
            code.check()
            return length, Fraction(code.information_bits, length * bits)
        refusals.append(
            f"symbols = {length}: {loaded.title} then carries {code.information_bits} bits, and a "
            f"frame needs {least_bits} for its header and CRC"
        )
    raise InputError(refusals[0])
