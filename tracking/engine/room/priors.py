"""What a lab is like before anything is known of it.

The sizes of the bounces and leftovers maximise the evidence of the drawn rooms with seeds 0 to 7, at their true poses.
`python -m benchmarks.rooms --first 0` shows what a change does there.
"""

# For each carrier of `bounces`: its mean, and its spreads by [degree over the image][degree in the pose].
BOUNCES = {
    "face": (0.75, ((0.08, 0.02, 0.015), (0.015, 0.007), (0.002,))),
    "flux": (0.14, ((0.062, 0.054, 0.11), (0.012, 0.014, 0.007), (0.0034, 0.0013, 0.002), (0.0009, 0.001), (0.0003,))),
    "bulk": (-0.16, ((0.073, 0.1, 0.12), (0.011, 0.013), (0.0044,))),
    "echo": (0.08, ((0.04, 0.017), (0.004, 0.004))),
}
# What is left at each pose, by degree over the image, for the light that is caught and for the view that is hidden.
LEFTOVERS = {"caught": (1.8e-4, 2.4e-5, 9e-6, 5e-6, 4e-6), "hidden": (1.7e-4, 4e-5, 4e-5, 4e-5, 3e-5)}

STRAY_ON_SURFACES = 0.8  # the light that the room's surfaces get from one another, over the background
OBJECT_ALBEDO = 0.75  # with it, an object's scale tells the laser's power
TYPICAL_BACKGROUND, BRIGHTEST_BACKGROUND = 0.008, 0.035  # over power / depth²

# The maps go with the background's brightness, and one frame alone does best with a narrower prior on the bounces.
# These give the least error with honest error bars, on ten cluttered and six open drawn rooms.
PAINT, PAINT_EXPONENT, ONE_FRAME_BOUNCES = 0.55, 0.85, 0.4
# Furniture has sharp edges, which a Gaussian field makes too rare. So learning widens the maps' prior this much.
SHARP_EDGES = 2.0
