"""The planner's advice on laser spots: where to move the first, what further ones would gain, and where to put them."""

from dataclasses import replace
from itertools import product

import numpy as np

from tracking.engine.arrays import Array
from tracking.engine.scene import MAX_SPOTS, on_wall
from tracking.progress import Through

from .planner import MISFIT, Planner, sigmas
from .reports import Panels, Report, Trace, axis, heat_map, markers

SIDE = 17
CLEAR_OF_VIEW = 0.1  # of the view's size: a spot any nearer would flare in the lens
WORTH_MOVING, LEAST_APART = 0.95, 0.01  # of the bound, and metres
ORDINALS = ("first", "second", "third", "fourth")
ADVISED = 3  # spots
PLACE = ["x (m)", "z (m)"]
PRESENT, SUGGESTED = "#5fd99a", "#4cc9f0"


class Wall:
    """A grid of places for a spot, and what a pair from each tells of the pose at 27 probes of the volume."""

    def __init__(self, planner: Planner, through: Through) -> None:
        self.planner, self.scene, volume = planner, planner.scene, planner.scene.volume
        self.probes = volume.low + volume.size * np.array(list(product((0.15, 0.5, 0.85), repeat=3)))
        known = np.vstack([self.scene.view, self.scene.laser_spots, volume.low, volume.high])[:, ::2]
        margin = 0.35 * np.ptp(known, axis=0)
        self._x, self._z = np.linspace(known.min(axis=0) - margin, known.max(axis=0) + margin, SIDE).T
        self.places = np.array([(across, up) for up in self._z for across in self._x])
        self.usable = np.array([self.is_usable(own) for own in self.places])
        tried = [planner.trial_spot(on_wall(own)) for own in self.places[self.usable]]
        self._pairs = [planner.of_a_pair(self.probes, own) for own in through("Trying laser spots", tried, len(tried))]

    def is_usable(self, place: Array) -> bool:
        scene = self.scene
        within = replace(scene, lens=None).wall_view.to_image(place[None])[0]
        on_the_wall = not scene.room or scene.room.contains(np.array([place[0], scene.volume.centre[1], place[1]]))
        return on_the_wall and bool(abs(within - 0.5).max() > 0.5 + CLEAR_OF_VIEW)

    def bounds(self, pairs: Array) -> list[Array]:
        """The `medians` of a round of these pairs, where the model is exact."""
        dof = self.planner.options.dof
        return medians(pairs.sum(axis=0)[:, :dof, :dof])

    def errors(self, pairs: Array, places: Array) -> list[Array]:
        """And with the misfit of a room."""
        return medians(self.planner.in_a_room(pairs, places))

    def scores(self, pairs: Array, places: Array, in_a_room: bool) -> Array:
        """The position's median with one more spot at each place, beside those at `places` with their `pairs`."""
        scores = np.full(len(self.places), np.nan)
        for index, own in zip(np.flatnonzero(self.usable), self._pairs, strict=True):
            place, joined = on_wall(self.places[index]), np.concatenate([pairs, [own]])
            if (np.linalg.norm(places - place, axis=1) > LEAST_APART).all():
                scores[index] = (self.errors(joined, np.vstack([places, place])) if in_a_room else self.bounds(joined))[
                    0
                ]
        return scores

    def draw(self, panels: Panels, title: str, scores: Array, marks: list[Trace], legend: bool = True) -> None:
        outline = self.scene.view[[0, 1, 2, 3, 0]]
        view = {"name": "Camera view", "x": outline[:, 0], "y": outline[:, 2], "mode": "lines"}
        lines = [own | {"showlegend": legend} for own in (view | {"line": {"color": "@warn"}}, *marks)]
        traces = [heat_map(np.log10(scores).reshape(SIDE, SIDE), self._x, self._z), *lines]
        panels.add(title, traces, axis("x (m)", autorange="reversed"), axis("z (m)"), True)


def medians(information: Array) -> list[Array]:
    """Over the probes: of the position's bound in cm and, with six degrees of freedom, of the angle's in degrees."""
    each = sigmas(information)
    return [np.median(np.linalg.norm(own, axis=-1), axis=-1) for own in np.split(each, each.shape[-1] // 3, axis=-1)]


def suggest_spots(report: Report, planner: Planner, through: Through) -> None:
    wall = Wall(planner, through)
    if wall.usable.sum() < MAX_SPOTS:
        report.say("No other place for the spot lies on the wall and clear of the view.")
        return
    pairs = np.array([planner.of_a_pair(wall.probes, own) for own in planner.spots])
    _move_first(report, wall, pairs)
    _add_further(report, wall, pairs)


def _move_first(report: Report, wall: Wall, pairs: Array) -> None:
    scene, several = wall.scene, wall.scene.spots > 1
    scores, present = wall.scores(pairs[1:], scene.more_spots, in_a_room=False), scene.laser_spot[::2]
    best, least, now = wall.places[np.nanargmin(scores)], np.nanmin(scores), wall.bounds(pairs)[0]
    if least >= now and wall.is_usable(present):
        best, least = present, now
    verdict = "The present spot is about as good as any that is clear of the view."
    if not wall.is_usable(present):
        verdict = (
            f"The present spot may flare in the lens. The best clear of the view is at {best.round(2).tolist()} m."
        )
    elif least / now < WORTH_MOVING:
        verdict = f"Move the spot to {_words(best)}: the bound falls by {1 - least / now:.0%}."
    marks = [markers("Present spot", present, "circle-open", PRESENT), markers("Best spot", best, "x-thin", SUGGESTED)]
    marks += [markers("The other spots", scene.more_spots[:, ::2], "circle", PRESENT)] * several
    wall.draw(panels := Panels(1, 1, 480), "", scores, marks)
    panels.log_colour_bar("position (cm)", scores)
    kept = "the background and the other spots kept as they are" if several else "the background kept as it is"
    caption = f"The median over the volume of the position's bound, with {kept}. {verdict}"
    header, title = [*PLACE, "Position's bound (cm)"], f"Where to put the {'first ' * several}laser spot"
    report.figure("spots", title, caption, panels, header, np.column_stack([wall.places, scores]))
    report.table("spot", "The suggestion", ["Spot", *header], [["Present", *present, now], ["Best", *best, least]])


def _add_further(report: Report, wall: Wall, pairs: Array) -> None:
    """The scene's own spots, and then each best place in turn, with those before it staying where they are."""
    planner, places = wall.planner, wall.scene.laser_spots
    maps: dict[int, Array] = {}
    for spot in range(len(places), min(max(len(places) + 1, ADVISED), MAX_SPOTS)):
        maps[spot] = wall.scores(pairs, places, in_a_room=True)
        places = np.vstack([places, best := on_wall(wall.places[np.nanargmin(maps[spot])])])
        pairs = np.concatenate([pairs, [planner.of_a_pair(wall.probes, planner.trial_spot(best))]])

    # A round of n spots takes n pairs. For the same total exposure, each gives an nth of its information.
    counts = range(1, len(places) + 1)
    bounds = np.array([wall.bounds(pairs[:count] / count) for count in counts])
    errors = np.array([wall.errors(pairs[:count] / count, places[:count]) for count in counts])
    units = dict(zip(("position", "angle"), ("cm", "°")[: errors.shape[1]], strict=False))
    report.say(
        "Against noise alone, the brightest spot is about as good as several. They pay against the room, whose light "
        "the object changes in ways that can pass for a change of pose from one spot, but not from all. So further "
        f"spots are placed by an estimate that adds a smooth, random misfit of {MISFIT:.0%} of the object's light. "
        "That size is a judgement, for a room that has been learned. Until it is, expect little gain."
    )
    for spot in maps:
        changes = [
            f"the {name}'s error {'falls' if ratio < 1 else 'rises'} by {abs(1 - ratio):.0%}"
            for name, ratio in zip(units, errors[spot] / errors[spot - 1], strict=True)
        ]
        report.say(
            f"A {ORDINALS[spot]} spot is best at {_words(places[spot, ::2])}. "
            f"At the same total exposure, {' and '.join(changes)}."
        )
    header = ["Spots", "The last is", *PLACE]
    header += [
        f"{kind}: {name} ({unit})" for kind in ("Noise alone", "With the misfit") for name, unit in units.items()
    ]
    rows = [
        [spot + 1, "suggested" if spot in maps else "in the scene", *place[::2], *bounds[spot], *errors[spot]]
        for spot, place in enumerate(places)
    ]
    report.table("gain", "What each spot gains: medians over the volume, at one pair's exposure in all", header, rows)
    if maps:
        _draw_further(report, wall, places[:, ::2], maps)


def _draw_further(report: Report, wall: Wall, places: Array, maps: dict[int, Array]) -> None:
    panels = Panels(1, len(maps), 440)
    for spot, scores in maps.items():
        marks = [
            markers("Spots so far", places[:spot], "circle-open", PRESENT),
            markers("Best place", places[spot], "x-thin", SUGGESTED),
        ]
        wall.draw(panels, f"A {ORDINALS[spot]} spot", scores, marks, legend=spot == min(maps))
    panels.log_colour_bar("position (cm)", np.array(list(maps.values())))
    caption = (
        "The median over the volume of the position's error in one round, with the misfit, and with a further spot of "
        "the same power at each place."
    )
    header = [*PLACE, *(f"Position's error with a {ORDINALS[spot]} spot (cm)" for spot in maps)]
    rows = np.column_stack([wall.places, *maps.values()])
    report.figure("further-spots", "Where to put further spots", caption, panels, header, rows)


def _words(place: Array) -> str:
    return f"x = {place[0]:.2f} m, z = {place[1]:.2f} m"
