"""EnergyPlus's CSV output, whose dates have no year."""

import calendar
import re
from itertools import pairwise

from simvalid.tables import _notes
from simvalid.tables._block import Block
from simvalid.tables._lines import Lines

# Date/Time, and then a name such as "T [C](Hourly)".
_SIGNATURE = re.compile(r'[ "]*Date/Time[ "]*[,;\t].*\] ?\(', re.IGNORECASE)
_DATE = re.compile(rb'(?m)^("?) *(\d\d)/(\d\d)(?= +\d\d:| *"?[,;\t])')
_FIRST_YEAR = 2001  # Any would do that is not a leap year. A 29th of February moves it on.


def blocks(lines: Lines, head: list[str]) -> list[Block]:
    if (header := next((k for k, line in enumerate(head) if _SIGNATURE.match(line)), None)) is None:
        return []
    lines = lines.between(header)
    if not (dates := _DATE.findall(text := lines.text())):
        return []
    # Only New Year begins a year: design days come in any order.
    offsets, leap = [0], None
    for (_, before, _), (_, month, _) in pairwise(dates):
        offsets.append(offsets[-1] + ((before, month) == (b"12", b"01")))
    for offset, (_, month, day) in zip(offsets, dates, strict=True):
        leap = offset if (month, day) == (b"02", b"29") else leap
    first = _FIRST_YEAR
    while leap is not None and not calendar.isleap(first + leap):
        first += 1
    years = (first + offset for offset in offsets)
    text = _DATE.sub(lambda date: b"%b%d-%b-%b" % (date[1], next(years), date[2], date[3]), text)
    return [Block(lines.rewritten(text), warning=_notes.year_assumed(lines.path, first))]
