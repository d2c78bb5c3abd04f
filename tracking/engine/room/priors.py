"""What a lab is like before anything is known of it.

The sizes were chosen on the drawn rooms with seeds 0 to 7, by their evidence at the true poses and by their errors.
`python -m benchmarks.rooms --first 0` shows what a change does there.
"""

# For each carrier of `bounces`: its mean, and its spreads by [degree over the image][degree in the pose].
# A saved room's coefficients are in these units, so a change to them is a change of its format.
BOUNCES = {
    "face": (0.63, ((0.12, 0.04, 0.02), (0.02, 0.009), (0.002,))),
    "flux": (0.14, ((0.08, 0.054, 0.11), (0.02, 0.018, 0.007), (0.004, 0.002, 0.002), (0.0009, 0.001), (0.0003,))),
    "bulk": (-0.16, ((0.073, 0.1, 0.12), (0.011, 0.013), (0.0044,))),
    "echo": (0.08, ((0.04, 0.017), (0.004, 0.004))),
}
FACE_BY_DEPTH = 0.07  # what its mean gains in half a depth, as the face sees more of the lit floor and side walls
# What is left at each pose, by degree over the image, for the light that is caught and for the view that is hidden.
LEFTOVERS = {"caught": (1.8e-4, 2.4e-5, 9e-6, 5e-6, 4e-6), "hidden": (1.7e-4, 4e-5, 4e-5, 4e-5, 3e-5)}

STRAY_ON_SURFACES = 0.8  # the light that the room's surfaces get from one another, over the background
OBJECT_ALBEDO = 0.75  # with it, an object's scale tells the laser's power
TYPICAL_BACKGROUND, BRIGHTEST_BACKGROUND = 0.008, 0.035  # over power / depth²

# The maps go with the background's brightness, up to white. That is near the true albedo of bright drawn rooms.
PAINT_EXPONENT, WHITEST = 0.85, 2.2
# Factors on the room's spread. One frame alone is fitted best under a narrow prior. But some rooms lie far out in its
# tail, and the frame cannot tell, so its uncertainty takes a wide one.
ONE_FRAME_WEIGHTS, ONE_FRAME_DOUBT = 0.55, 2.5
ONE_FRAME_PAINT = 0.45  # dimmer maps serve it better in open rooms, and as well in cluttered ones
DARKEST = 0.6  # for learning, since a dark room may yet hold bright things
