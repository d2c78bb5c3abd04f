"""The forms that set a rig up and arm it."""

from contextlib import suppress
from typing import Any, ClassVar

from django import forms
from pydantic import BaseModel

from hardware.protocols import DeviceError
from hardware.registry import Role, driver_names, load_driver
from tracking.actions.rigs import ARMING_MINUTES, RigIn, save_rig
from tracking.models import Rig
from tracking.models.sensors import CAMERA, TIME_RESOLVED
from tracking.models.simulators import BoardOptions, SimulatorOptions

from .base import PlainForm, SectionedForm, option_field


def _simulated(name: str, label: str, help_text: str, options: type[BaseModel] = SimulatorOptions) -> Any:
    info = options.model_fields[name]
    return option_field(info, label=label, help_text=help_text, required=info.annotation is not bool)


class _RigForm(SectionedForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["station"].required = False

    def options(self) -> dict[str, Any]:
        """The parts of the input that take many fields each."""
        raise NotImplementedError

    def act(self) -> Any:
        return save_rig(self.user, self.instance.pk, self.order(RigIn, **self.options()))


class SimulatorForm(_RigForm):
    intro = (
        "A simulated camera and laser: 320 × 256 pixels and 14 bits, in a room with shadows and interreflection. "
        "Its scene and objects become the whole lab's."
    )
    sections = {
        "": ("name", "scene", "notes"),
        "What is hidden": ("hidden_object", "second_hidden_object", "motion", "furnished"),
        "Light": ("three_spots", "rate", "laser_power", "ambient", "flicker"),
        "For practice": ("needs_arming", "defects", "station"),
    }

    motion = forms.ChoiceField(
        choices=[("glide", "Glides around the volume"), ("tumble", "Glides and turns"), ("still", "Stands still")],
        help_text="One lap takes 16 s.",
    )
    rate = _simulated("rate", "Pairs a second", "Of all spots together. It does not depend on the exposure.")
    laser_power = _simulated(
        "laser_power", "Laser power (relative)", "1 gives an object's image several hundred counts."
    )
    ambient = _simulated("ambient", "Ambient light (counts)", "At an exposure of 20 ms.")
    flicker = _simulated("flicker", "Flicker (%)", "How much the ambient light changes from frame to frame.")
    three_spots = forms.BooleanField(
        label="Three laser spots", required=False, help_text="It gets a copy of the scene, with spots around the view."
    )
    needs_arming = _simulated("needs_arming", "Needs arming", "As a rig with a real laser does.")
    furnished = _simulated("furnished", "Furnished", "A white cabinet and a bench stand close behind the volume.")
    defects = _simulated("defects", "Sensor defects", "Vignetting, uneven gain and stuck pixels.")

    class Meta:
        model = Rig
        fields = ("name", "scene", "hidden_object", "second_hidden_object", "station", "notes")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["scene"].required = True
        if self.instance.scene and self.instance.scene.spots > 1 and not self.is_bound:
            self.fields["three_spots"].help_text = f"Its present scene has {self.instance.scene.spots} already."
        self.initial = {**self.initial, **self.instance.simulator.model_dump()}

    def options(self) -> dict[str, Any]:
        return {"simulator": {name: self.cleaned_data[name] for name in SimulatorOptions.model_fields}}


class SimulatedSensorForm(_RigForm):
    intro = (
        "A simulated time-of-flight board, with 16 zones of 64 bins. Its guide finds the wall, as for a real one. "
        "Its object is covered in retroreflective tape, and becomes the whole lab's."
    )
    sections = {
        "": ("name", "hidden_object", "motion", "notes"),
        "The sensor": ("distance", "turn", "rate", "station"),
    }

    motion = SimulatorForm.base_fields["motion"]
    rate = _simulated("rate", "Frames a second", "The real driver's default is 30.", BoardOptions)
    distance = _simulated("distance", "Distance to the wall (m)", "Along the sensor's axis.", BoardOptions)
    turn = _simulated("turn", "Turn to the left (°)", "From facing the wall, towards the hidden side.", BoardOptions)

    class Meta:
        model = Rig
        fields = ("name", "hidden_object", "station", "notes")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial = {**self.initial, **BoardOptions(**self.instance.options).model_dump()}

    def options(self) -> dict[str, Any]:
        return {"simulated_sensor": {name: self.cleaned_data[name] for name in BoardOptions.model_fields}}


class _DriversForm(_RigForm):
    """It holds the options of every installed driver, and uses those of the chosen ones."""

    roles: ClassVar[tuple[Role, ...]]

    simulated = forms.BooleanField(required=False, help_text="Its data are then labelled as simulated.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["simulated"].label = f"The {self.roles[0]} is an emulator"
        self.initial = {**self.initial, "simulated": self.instance.options.get("simulated")}
        self.sections = {"": ("name", "station", "scene", "simulated", "notes")}  # type: ignore[misc]
        for role in self.roles:
            self.sections[role.capitalize()] = tuple(self._add_drivers(role))

    def clean(self) -> None:
        for role in self.roles:
            driver = self.cleaned_data.get(role)
            for name, info in load_driver(role, driver).Options.model_fields.items() if driver else ():
                key = f"{role}-{driver}-{name}"
                if info.is_required() and key not in self.errors and self.cleaned_data[key] in (None, ""):
                    self.add_error(key, "This has no default: give it.")

    def options(self) -> dict[str, Any]:
        return {role: self._device(role) for role in self.roles}

    def _device(self, role: Role) -> dict[str, Any]:
        driver = self.cleaned_data[role]
        prefix = f"{role}-{driver}-"
        given = {key.removeprefix(prefix): own for key, own in self.cleaned_data.items() if key.startswith(prefix)}
        return {"driver": driver, "options": {name: own for name, own in given.items() if own not in (None, "")}}

    def _add_drivers(self, role: Role) -> list[str]:
        stored, labels, keys = self.instance.options.get(role, {}), {"": "Choose"}, [str(role)]
        for driver in driver_names(role):
            with suppress(DeviceError):  # one broken package must not take the others away
                found = load_driver(role, driver)
                labels[driver] = found.label
                for name, info in found.Options.model_fields.items():
                    keys.append(key := f"{role}-{driver}-{name}")
                    self.fields[key] = option_field(info, label=info.title or name)
                    self.fields[key].widget.attrs |= {"data-when": role, "data-is": driver}
        self.fields[role] = forms.ChoiceField(
            label=f"{role.capitalize()} driver", choices=labels.items(), help_text="A lab can add its own."
        )
        saved = {f"{role}-{stored['driver']}-{name}": own for name, own in stored.get("options", {}).items()}
        self.initial = {**self.initial, role: stored.get("driver"), **saved}
        return keys


class DevicesForm(_DriversForm):
    intro = "Software does not replace a hardware interlock, a key switch or eye protection."
    roles = CAMERA.roles

    class Meta:
        model = Rig
        fields = ("name", "scene", "station", "notes")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["scene"].help_text = "Leave it blank, and the guide will measure one. The whole lab sees it."


class SensorForm(_DriversForm):
    intro = "A sensor with its own eye-safe light, of laser class 1. It needs no arming, and it measures its own scene."
    roles = TIME_RESOLVED.roles

    class Meta:
        model = Rig
        fields = ("name", "station", "notes")


SIMULATOR_FORMS = {CAMERA: SimulatorForm, TIME_RESOLVED: SimulatedSensorForm}
DEVICE_FORMS = {CAMERA: DevicesForm, TIME_RESOLVED: SensorForm}


def form_for(rig: Rig) -> type[SectionedForm]:
    return DEVICE_FORMS[rig.sensor] if rig.has_devices else SIMULATOR_FORMS[rig.sensor]


class ArmForm(PlainForm):
    name = forms.CharField(label="Type the rig's name", widget=forms.TextInput({"autocomplete": "off"}))
    minutes = forms.IntegerField(label="For (minutes)", initial=30, **ARMING_MINUTES._asdict())

    def __init__(self, data: Any = None) -> None:
        super().__init__(data, auto_id="arm-%s")
