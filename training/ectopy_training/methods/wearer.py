"""Adapts a trained model to one wearer, from a recording whose beats are labelled."""

from dataclasses import dataclass, field

from ectopy.analysis import chain
from ectopy.errors import EctopyError
from ectopy.labels import list_recordings
from ectopy_training.adapting import half_and_half, load_base, load_network, rehearsal
from ectopy_training.augment import Augmentation
from ectopy_training.examples import join, patient_examples
from ectopy_training.fitting import Schedule, fit
from ectopy_training.methods import Run, Trained
from ectopy_training.noise import NoiseBank
from ectopy_training.recordings import ReadingSettings, cut, read_recording
from ectopy_training.settings import require_at_least
from ectopy_training.validation import score_lead

# The wearer's own shapes are the point, so they are varied little.
_MILD = Augmentation(
    mixed_leads=0,
    pvc_axis=0,
    posture=0.1,
    pace=0.5,
    wide_qrs=0,
    tall_t_waves=0,
    front_end=0.2,
    noise=0.3,
    artefact=0.05,
)
_SHORTEST_S = 20


@dataclass(frozen=True)
class Settings(ReadingSettings):
    record: str = ""
    minutes: float = 60.0  # how much of its labelled time to learn from
    base: str | None = None  # an exported model's folder, in place of the shipped one
    passes: int = 12
    schedule: Schedule = field(default_factory=Schedule)
    recordings: tuple[str, ...] = ()  # `record`, as the command line gives it

    def __post_init__(self) -> None:
        require_at_least(1, self, "passes")
        require_at_least(0.5, self, "minutes")
        if not self.record and not self.recordings:
            raise EctopyError(
                "name the wearer's labelled recording after the recipe, or with --set record=PATH"
            )


def train(settings: Settings, run: Run) -> Trained:
    base = load_base(settings.base)
    given = filter(None, [settings.record, *settings.recordings])
    name, *others = list_recordings(given, data=run.data)[0]
    if others:
        raise EctopyError("the recipe `wearer` takes one recording; `fine-tune` takes several")
    # As much again, if there is any, is held out to show the gain.
    whole = read_recording(name, settings, 2 * settings.minutes * 60, run)
    if whole.reference.duration_s < _SHORTEST_S:
        raise EctopyError(f"{name} has under {_SHORTEST_S} s of beat labels; label more of it")
    wearer = cut(whole, 0, settings.minutes * 60)

    noise = NoiseBank.synthetic(run.rng)
    rehearsed = rehearsal(noise, run.rng)
    passes = run.progress.track(range(settings.passes), "Extracting examples")
    own = join([patient_examples(wearer, _MILD, noise, run.rng) for _ in passes])

    model = load_network(base)
    held_out_s = wearer.reference.duration_s
    before = score_lead(model, whole, 0, start_s=held_out_s)
    fit(model, half_and_half(own, rehearsed, run.rng), settings.schedule, run, "Adapting")
    after = score_lead(model, whole, 0, start_s=held_out_s)
    return Trained(
        model=model,
        classes=tuple(chain.CLASSES),
        records={"train": [wearer.record]},
        validation={
            "held-out beats": before.qrs.true + before.qrs.missed,
            "V F1 before": before.v.f1,
            "V F1 after": after.v.f1,
            "before": before.tallies(),
            "after": after.tallies(),
        },
        feature_layout=chain.FEATURE_LAYOUT,
        details={"base_model": base.hash},
    )
