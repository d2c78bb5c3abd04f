"""The test's end of the file drivers in `tests/plugin`."""

from pathlib import Path

from benchmarks.lab import wait_for

PLUGIN = Path(__file__).with_name("plugin")


class Bench:
    def __init__(self, folder):
        self.folder, self.light = folder, folder / "light"
        self.light.write_text("")
        self.trouble("")

    def trouble(self, word):
        (self.folder / "hanging").unlink(missing_ok=True)
        (self.folder / "trouble").write_text(word)

    def hold_lit(self):
        """Returns once the camera hangs in an exposure with the laser on: only a safety measure ends that light."""
        self.trouble("hang")
        wait_for((self.folder / "hanging").exists, "a lit exposure")

    @property
    def is_lit(self):
        return self.light.read_text().endswith("on\n")

    @property
    def flashes(self):
        return self.light.read_text().count("on\n")

    @property
    def spots(self):
        """Those that were lit, from 1, in order. Two at once are a number of two digits."""
        lines = self.light.read_text().replace(" ", "").splitlines()
        return [int(own.removesuffix("on") or 1) for own in lines if own != "off"]

    def options(self, uno=None, echoes=False, outputs=1, **camera):
        """Those of a rig with this bench's camera, and its laser or a gate."""
        place = {"folder": str(self.folder)}
        shutter = {"driver": "file-laser", "options": place | {"echoes": echoes}}
        laser = {"driver": "serial-gate", "options": uno.options} if uno else shutter
        laser["options"] = laser["options"] | ({"outputs": outputs} if outputs > 1 else {})
        return {"camera": {"driver": "file-camera", "options": place | camera}, "laser": laser, "simulated": True}
