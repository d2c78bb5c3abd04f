"""The forms of studies and of a rig's evaluation."""

from typing import Any

from django import forms

from tracking.actions import evaluations, studies
from tracking.actions.evaluations import EvaluationIn, PoseIn
from tracking.actions.studies import FrameIn, StudyIn
from tracking.actions.validation import FROM_ZERO
from tracking.engine.pose import AXES
from tracking.models import Evaluation, Run, Scene, Study, TrackedObject
from tracking.studies.catalogue import STUDIES

from .base import PlainForm, SectionedForm, VectorField, option_field
from .jobs import JobForm

FILING = ("name", "project", "notes")


class StudyNotesForm(SectionedForm):
    class Meta:
        model = Study
        fields = ("name", "notes")


class _StudyForm(JobForm):
    """It gets a field for each option of `study`."""

    study: str

    class Meta(StudyNotesForm.Meta):
        pass

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._options = STUDIES[self.study].options.model_fields
        self.fields.update({name: option_field(info) for name, info in self._options.items()})
        self.sections = self.sections | {"Options": tuple(self._options)}  # type: ignore[misc]

    def given(self) -> dict[str, Any]:
        return {name: own for name in self._options if (own := self.cleaned_data[name]) not in (None, "")}


class CatalogueForm(_StudyForm):
    sections = {"": ("scene", "object"), "Options": (), "Filing": FILING}

    scene = forms.ModelChoiceField(
        Scene.objects, required=False, empty_label="Like the paper's", help_text="A simulated room is built around it."
    )
    object = forms.ModelChoiceField(
        TrackedObject.objects, required=False, empty_label="Like the paper's", help_text="Its front must face the wall."
    )

    @classmethod
    def of(cls, study: str) -> type["CatalogueForm"]:
        return type(
            cls.__name__, (cls,), {"study": study, "intro": f"{STUDIES[study].summary} All of it is simulated."}
        )

    def act(self) -> Any:
        return studies.start_study(self.user, self.order(StudyIn, study=self.study, options=self.given()))


class FrameForm(_StudyForm):
    study, intro = "cost-slice", "The cost that the run's own method saw in one frame, to show why a fit went wrong."
    sections = {"": ("run", "frame", "object"), "Options": (), "Filing": FILING}

    run = forms.ModelChoiceField(
        Run.objects, widget=forms.NumberInput, label="Run's number", help_text="As in its title."
    )
    frame = forms.IntegerField(label="Pair", **FROM_ZERO._asdict(), initial=0, help_text="Counted from 0.")
    object = forms.IntegerField(**FROM_ZERO._asdict(), initial=0, help_text="Counted from 0, if the run has several.")

    def act(self) -> Any:
        return studies.slice_frame(self.user, self.order(FrameIn), **self.given())


class EvaluationForm(SectionedForm):
    intro = "You place the object at a few measured poses, and get this rig's own accuracy report and reference poses."
    sections = {"": ("name", "project", "rig", "object", "dof", "pairs", "notes")}

    pairs = forms.IntegerField(
        label="Pairs at each pose", initial=100, **evaluations.PAIRS._asdict(), help_text="The paper has 100."
    )

    class Meta:
        model = Evaluation
        fields = ("name", "rig", "object", "dof", "pairs", "notes")

    def act(self) -> Any:
        return evaluations.begin(self.user, self.order(EvaluationIn))


class EvaluationNotesForm(SectionedForm):
    class Meta:
        model = Evaluation
        fields = ("name", "notes")


class PoseForm(PlainForm):
    position = VectorField(
        AXES[:3], "Measured position (m)", "Of the mesh's origin, from the scene's origin.", needed=True
    )
    angles = VectorField(AXES[3:], "Measured angles (°)", "About the fixed axes X, then Y, then Z.", needed=True)

    def __init__(self, dof: int, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if dof == 3:
            del self.fields["angles"]

    def order(self) -> PoseIn:
        given = self.cleaned_data["position"] | self.cleaned_data.get("angles", {})
        return PoseIn.of(pose=[given.get(name, 0.0) for name in AXES])
