"""How wrong is my result? Put error bars on a Wind Iris file. Without one, a virtual file stands in for it.

python examples/error_bars.py [MEMBERS [FILE]]
"""

import sys

from windtruth.measurements import read
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import replay

if __name__ == "__main__":
    if sys.argv[2:]:
        record = read(sys.argv[2])
    else:
        record = simulate(load_scenario("hywind", {"duration": 600, "inflow.speed": 12})).record("inflow_lidar")

    members = int(sys.argv[1]) if sys.argv[1:] else 32
    answer = replay("inflow", record, "hywind", members=members, out="results/error-bars")
    print(answer)
    print(answer.table[["quantity", "estimate", "bias", "u95", "method_u95", "unit"]].to_string(index=False))
    print(*answer.notes, sep="\n")
