"""Where should two lidars stand to measure a wake, and is the second worth its cost?

python examples/plan_two_lidars.py [MEMBERS [CANDIDATES]]
"""

import sys
from pathlib import Path

from windtruth.validation import design

AREAS = {
    "left": [[-300, 400], [1500, 900]],  # two corners of a box, in m
    "right": [[-300, -400], [1500, -400], [600, -1100]],  # a polygon
}
ROSE = {220: 0.25, 240: 0.5, 260: 0.25}  # how often the wind comes from each direction

if __name__ == "__main__":
    members, candidates = (int(number) for number in [*sys.argv[1:], *["8", "10"][len(sys.argv) - 1 :]])
    answer = design(
        Path(__file__).with_name("two_lidars.toml"),
        areas=AREAS,
        rose=ROSE,
        members=members,
        candidates=candidates,
        target=0.02,
        out=f"results/two-lidars-{members}-{candidates}",
    )
    print("\n".join(answer.notes))
    print(answer.tables["lidars"].to_string(index=False))
    print(answer.tables["duration"].to_string(index=False))
    print(f"The maps are in {answer.folder / 'report.html'}, and the winner is {answer.folder / 'winner.toml'}")
