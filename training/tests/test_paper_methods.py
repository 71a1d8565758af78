"""The papers' networks, labels and splits."""

import keras
import numpy as np
import pytest
import safetensors.numpy
from numpy.testing import assert_allclose
from scipy.signal import correlate

from ectopy.databases import Reference
from ectopy.errors import EctopyError
from ectopy_training.cost import count_parameters
from ectopy_training.methods import Run, li2024, multiscale, sun2020, ullah2023
from ectopy_training.papers import figures, resnet18
from ectopy_training.papers.examples import Beats, Examples
from ectopy_training.papers.fitting import Fit, balanced_draw, rarity_weights
from ectopy_training.papers.frozen import FrozenOutputs
from ectopy_training.progress import Progress

pytestmark = pytest.mark.slow


def li_model(**settings):
    return li2024.build(li2024.Settings(Fit(1, 1, 0.1), (1, 1, 1), (1, 1, 1), **settings))


def layers_of(model, kind):
    return [layer for layer in model.layers if isinstance(layer, kind)]


@pytest.mark.parametrize("depth", [8, 12, 16, 20])
def test_li_depth_counts_the_convolutions_and_the_dense_layer(depth):
    model = li_model(depth=depth)
    convolutions = [c for c in layers_of(model, keras.layers.Conv2D) if c.kernel_size == (1, 3)]
    assert len(convolutions) + 1 == depth
    assert len(layers_of(model, keras.layers.Multiply)) == (depth - 2) // 2
    assert model.layers[-1].kernel.shape == (960 + 5, 3)


@pytest.mark.parametrize("network", ["resnet", "cnn", "lstm", "alexnet"])
@pytest.mark.parametrize("mp", [True, False])
def test_li_parameters_matter_only_with_mp(network, mp):
    model = li_model(network=network, depth=8, mp=mp, se=False)
    assert not layers_of(model, keras.layers.Multiply)
    assert bool(layers_of(model, keras.layers.Add)) == (network == "resnet")
    inputs = {"window": np.ones((2, 1, 230, 1)), "params": np.eye(2, 5)}
    first, second = model(inputs).numpy()
    assert np.allclose(first, second, atol=1e-5) != mp


def test_li_rhythm_parameters():
    parameters = li2024.rhythm_parameters(np.cumsum([0, 1, 1, 0.5, 1.5] + [1] * 13))
    assert_allclose(parameters[2], [1, 2, np.sqrt(0.25 / 2)])
    assert_allclose(parameters[3], [0.5, 1 / 3, np.sqrt((0.25 + 1) / 3)])
    assert_allclose(parameters[13:15, 2], [np.sqrt(0.25 / 10), 0])


def test_li_age_and_sex():
    assert li2024.age_and_sex("80 F 1085 1629 x1") == (1, -1)
    assert li2024.age_and_sex("-1 M 742 654 x1") == (0, 1)
    assert li2024.age_and_sex("") == (0, 0)


def test_sun_attention_adds_two_rectified_gates():
    x = keras.Input((2, 4))
    model = keras.Model(x, sun2020.channel_attention(x))
    model.set_weights([np.eye(4, 1), np.zeros(1), np.array([[1, 2, -1, 0.5]]), np.zeros(4)])
    features = np.array([[[1.0, 1, 1, 1], [3, 1, 1, 1]]])  # Channel 0 has mean 2 and maximum 3.
    assert_allclose(model(features), features * [5, 10, 0, 2.5])


def test_sun_trains_on_the_common_set_and_the_first_five_minutes():
    labels = np.tile(np.arange(5), 200)
    records = np.repeat(["mitdb/100", "mitdb/200"], 500)
    beats = Examples({"row": np.arange(1000)}, labels, np.tile(np.arange(500.0), 2), records)
    split = sun2020.paper_split(beats, 50, np.random.default_rng(0))
    common = split.train.records == "mitdb/100"
    assert np.bincount(split.train.labels[common]).tolist() == [75, 75, 75, 100, 100]
    assert split.train.times_s[~common].tolist() == list(range(300))
    assert len(split.validation) == 50
    rows = np.concatenate([part.inputs["row"] for part in vars(split).values()])
    assert sorted(rows) == list(range(1000))


def test_ullah_beats_reach_halfway_to_their_neighbours():
    traces = ullah2023.beat_traces(np.arange(1000.0), np.array([100, 200, 500]))
    assert traces[:, [0, -1]].tolist() == [[50, 150], [150, 350], [350, 650]]


@pytest.mark.parametrize(("count", "expected"), [(0, 21), (3, 3)])
def test_ullah_folds_keep_a_subject_together(count, expected):
    folds = ullah2023.subject_folds(ullah2023.MITDB, count, np.random.default_rng(0))
    assert len(folds) == expected
    assert sorted(record for fold in folds for record in fold) == list(ullah2023.MITDB)
    assert any({"mitdb/201", "mitdb/202"} <= set(fold) for fold in folds)


def test_ullah_sampling_and_loss_weights():
    labels = np.repeat([0, 1], [95, 5])
    drawn = labels[balanced_draw(labels, 10_000, np.random.default_rng(0))]
    assert drawn.mean() == pytest.approx(0.5, abs=0.02)
    assert rarity_weights(np.array([0, 0, 0, 1])).tolist() == [0.25, 0.25, 0.25, 0.75]


def test_resnet18_has_the_size_of_torchvisions():
    assert count_parameters(resnet18.build(224, 64, 1000)) == 11_689_512


def torch_forward(image, weights, rng):
    """ResNet-18 with two channels, as PyTorch computes it. Fills `weights` as it goes."""

    def conv_norm(x, conv, norm, outputs, size, stride):
        kernel = rng.normal(size=(outputs, len(x), size, size)) / (size * np.sqrt(len(x)))
        parts = rng.uniform(0.2, 1, (4, outputs))
        weights[f"{conv}.weight"] = kernel
        names = (f"{norm}.{part}" for part in ("weight", "bias", "running_mean", "running_var"))
        weights.update(zip(names, parts, strict=True))
        x = np.pad(x, ((0, 0), (size // 2,) * 2, (size // 2,) * 2))
        x = np.concatenate([correlate(x, each, "valid") for each in kernel])[:, ::stride, ::stride]
        gain, bias, mean, variance = parts[..., np.newaxis, np.newaxis]
        return (x - mean) / np.sqrt(variance + 1e-5) * gain + bias

    x = np.pad(conv_norm(image, "conv1", "bn1", 2, 7, 2).clip(0), ((0, 0), (1, 1), (1, 1)))
    x = np.lib.stride_tricks.sliding_window_view(x, (3, 3), (1, 2))[:, ::2, ::2].max(axis=(3, 4))
    for stage, block in np.ndindex(4, 2):
        name, width, stride = f"layer{stage + 1}.{block}", 2 << stage, 1 + (stage > 0 == block)
        y = conv_norm(x, f"{name}.conv1", f"{name}.bn1", width, 3, stride).clip(0)
        y = conv_norm(y, f"{name}.conv2", f"{name}.bn2", width, 3, 1)
        if stride == 2:
            x = conv_norm(x, f"{name}.downsample.0", f"{name}.downsample.1", width, 1, 2)
        x = (x + y).clip(0)
    return x.mean(axis=(1, 2))


def save_weights(weights, path):
    if path.suffix == ".npz":
        np.savez(path, **weights)
    else:
        safetensors.numpy.save_file(weights, path)


@pytest.fixture(params=["weights.npz", "model.safetensors"])
def weights_path(request, tmp_path):
    return tmp_path / request.param


def test_resnet18_computes_with_initial_weights_as_pytorch_would(weights_path):
    rng, weights = np.random.default_rng(0), {}
    image = rng.normal(size=(3, 64, 64))
    expected = torch_forward(image, weights, rng)
    assert np.count_nonzero(expected) > 4
    save_weights(weights, weights_path)
    model = resnet18.build(64, 2, 2)
    resnet18.load_initial_weights(model, weights_path)
    features = keras.Model(model.input, model.layers[-1].input)
    assert_allclose(features({"image": image.transpose(1, 2, 0)[None]})[0], expected, atol=1e-3)


@pytest.mark.parametrize("stages", [2, 4])
def test_frozen_stages_run_once_and_give_the_whole_networks_answer(stages, tmp_path, monkeypatch):
    monkeypatch.setenv("ECTOPY_CACHE", str(tmp_path))
    rng, drawn = np.random.default_rng(0), []
    traces = rng.random((5, 8), np.float32)

    def picture(rows):
        drawn.extend(rows)
        return {"image": np.resize(rows.T, (32, 32, 3, len(rows))).transpose(3, 0, 1, 2)}

    whole = resnet18.build(32, 4, 2)
    front, rest = resnet18.split(whole, stages)
    run = Run(0, rng, None, Progress())
    FrozenOutputs(front, picture).compute(traces[:3], run)
    outputs = FrozenOutputs(front, picture)
    drawn.clear()
    outputs.compute(traces, run)
    assert_allclose(drawn, traces[3:])
    expected = whole(picture(traces))
    assert np.ptp(expected, axis=0).min() > 0
    assert_allclose(rest({"middle": outputs.read(traces)}), expected, rtol=0.01, atol=1e-4)


def test_unusable_initial_weights_are_refused_with_the_cause(weights_path):
    model = resnet18.build(32, 2, 2)

    def refused(cause):
        with pytest.raises(EctopyError, match=cause):
            resnet18.load_initial_weights(model, weights_path)

    refused("cannot read the weights .* No such file")
    for weights, cause in [
        ({"conv1.weight": np.zeros((64, 3, 7, 7))}, r"conv1\.weight .* set `channels`"),
        ({"conv1.weight": np.full((2, 3, 7, 7), np.nan)}, "not all finite"),
        ({"conv1.weight": np.ones((2, 3, 7, 7), np.int8)}, "floating-point"),
        ({"other": np.ones(1)}, r"lacks conv1\.weight"),
    ]:
        save_weights(weights, weights_path)
        refused(cause)
    for content in (weights_path.read_bytes()[:-4], b"not weights", b""):
        weights_path.write_bytes(content)
        refused("cannot read the weights")


def test_initial_weights_of_a_type_that_numpy_lacks_are_refused(tmp_path):
    header = b'{"conv1.weight": {"dtype": "BF16", "shape": [1], "data_offsets": [0, 2]}}'
    path = tmp_path / "model.safetensors"
    path.write_bytes(len(header).to_bytes(8, "little") + header + bytes(2))
    with pytest.raises(EctopyError, match="of type 'BF16'"):
        resnet18.load_initial_weights(resnet18.build(32, 2, 2), path)


def test_multiscale_windows_take_their_most_ectopic_beat():
    samples = np.array([100, 399, 400, 700, 900, 1100, 1700, 2100])
    beats = Beats(samples, np.array(list("NVARNFLV")), 360)
    assert multiscale.tile_labels(beats, 5).tolist() == [4, 3, -1, -1, 1]


@pytest.mark.parametrize(("edge_samples", "expected"), [(0, [4, 0, 4, 0]), (20, [-1, -1, 4, 0])])
def test_multiscale_leaves_out_windows_whose_class_hangs_on_their_edge(edge_samples, expected):
    samples = np.array([100, 390, 600, 1000, 1195, 1400])
    beats = Beats(samples, np.array(list("NVNVNN")), 360)
    assert multiscale.tile_labels(beats, 4, edge_samples).tolist() == expected


def test_multiscale_leak_takes_each_class_from_its_richest_records():
    labels, records = np.array([0, 0, 1, 0, 1, 1, 1, 0]), np.array(list("aaabbbbc"))
    windows = Examples({}, labels, np.zeros(8), records)
    kept = multiscale.from_fewest_records(windows, 3)
    assert (kept.labels.tolist(), "".join(kept.records)) == ([0, 0, 0, 1, 1, 1], "aabbbb")


def test_a_sample_of_beats_is_scored_without_missing_the_rest(monkeypatch):
    reference = Reference(np.arange(301.0, 306), np.array(list("VVVNF")), 600)
    monkeypatch.setattr(figures, "read_reference", lambda *_: reference)
    beats = Examples.of_record("a", {}, np.zeros(4, np.intp), np.array([301.0, 303, 304, 305]))
    run = Run(0, np.random.default_rng(0), None, Progress())
    scored = figures.ec57_figures(beats, np.array([1, 0, 1, 1]), ("N", "V"), run)
    assert scored["v_by_record"] == {"a": {"true": 1, "missed": 1, "false": 1}}
