"""A stand-in for an old program: a deck of fields ten columns wide in, plate.log out.

Half of a plate whose faces are at 20 °C, with a source that falls off as a cosine.
"""

import math
import sys
from pathlib import Path

card = Path(sys.argv[1]).read_text().splitlines()[1]
cells, length, k, source = (float(card[n : n + 10]) for n in range(0, 40, 10))
h, flow, rise = length / cells, 0.0, 0.0
for i in range(int(cells)):
    flow += source * math.cos(math.pi / 2 * i / cells) * (h if i else h / 2)
    rise += flow * h / k
Path("plate.log").write_text(f"PLATE, version = 1.2.3\n Tmax = {20 + rise:.8E}\n")
