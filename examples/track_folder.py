"""From a recording's folder to a table of poses, as in a notebook.

nlos simulate lap
python examples/track_folder.py lap lap/fish.stl
"""

import sys

from tracking.notebook import check, track

if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    print(check(sys.argv[1]))
    poses = track(*sys.argv[1:])
    print(poses[poses["status"] == "ok"][["frame", "x", "y", "z"]])
