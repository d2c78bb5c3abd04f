"""The stages of the mapper's fit. It begins on coarse maps with a wide allowance for misfit, which smooths the cost."""

from dataclasses import dataclass, replace

from ....room.typical import COARSE, FINE, Detail


@dataclass(frozen=True)
class Stage:
    detail: Detail
    allowance: float  # the least level of what no room explains
    iterations: int = 2
    turning: float | None = None  # the share of their prior spread that the angles have. By default, the keyframes'.
    searches: bool = False  # whether doubtful keyframes then look for a better minimum
    if_unexplained: tuple["Stage", ...] = ()  # what follows if much of the room's light is still unexplained


# All were chosen on drawn rooms and benches.
# From a false minimum, a second descent begins with the fine maps, the room so far and the path.
SECOND_DESCENT = (
    Stage(FINE, allowance=30),
    Stage(FINE, allowance=15),
    Stage(FINE, allowance=6, searches=True),
    Stage(FINE, allowance=3),
    Stage(FINE, allowance=1.5, searches=True),
)
DESCENT = (
    Stage(COARSE, allowance=40, iterations=1, turning=0.6),
    Stage(COARSE, allowance=15, iterations=1),
    Stage(FINE, allowance=7, iterations=1, searches=True),
    Stage(FINE, allowance=3),
    Stage(FINE, allowance=1.5, searches=True, if_unexplained=SECOND_DESCENT),
)


def stages_for(turns: bool, spots: int) -> list[Stage]:
    if not turns:
        return [*DESCENT, Stage(FINE, allowance=1)]
    # Under one spot a shift and a turn give nearly the same image, so the fit creeps along that valley.
    last_stages = [Stage(FINE, allowance=1, iterations=3)] * (3 if spots == 1 else 1)
    return [replace(stage, iterations=2) for stage in DESCENT] + last_stages


def update_for(turns: bool) -> Stage:
    """By which later keyframes join a room that has settled."""
    return Stage(FINE, allowance=1, iterations=2 if turns else 1, searches=True)
