import numpy as np

from processors.seizure.leads import LeadMemory, choose_leads
from processors.seizure.likelihood import FrameRater, Rater
from processors.seizure.model import SMOOTHING, LeadContext, load_model
from tests.support import TEN_TWENTY, describe


def plain_views(hidden, judged, links):
    """Compute `LeadContext.views` with plain loops, as (lead, frame, view × unit)."""
    means, frames = np.zeros((len(SMOOTHING), len(hidden), hidden.shape[2])), []
    for units, rows in zip(hidden.swapaxes(0, 1), judged.T, strict=True):
        units = units * rows[:, None]
        for mean, share in zip(means, SMOOTHING, strict=True):
            mean += share * (units - mean)
        linked = [
            [means[0][to].sum(axis=0) / max(to.sum(), 1) for to in (kind > 0) & rows]
            for kind in links
        ]
        frames.append(np.hstack([units, *means, *linked]))
    return np.stack(frames, axis=1)


def test_the_context_is_its_plain_twin_however_the_frames_are_cut():
    rng, links = np.random.default_rng(0), choose_leads(describe(TEN_TWENTY).channels).links
    hidden, judged = rng.random((18, 30, 4)), rng.random((18, 30)) < 0.7
    means = np.zeros((1, 18, len(SMOOTHING), 4))
    pieces = [
        LeadContext(1.0 * judged[None, :, cut, None], links[None], means).views(
            hidden[None, :, cut]
        )
        for cut in (np.s_[:1], np.s_[1:12], np.s_[12:])
    ]
    expected = plain_views(hidden, judged, links)
    np.testing.assert_allclose(np.concatenate(pieces, axis=2)[0], expected, atol=1e-6)


def test_a_leads_past_follows_it_when_the_electrodes_are_paired_anew():
    channels, memory = describe(TEN_TWENTY).channels, LeadMemory()
    before, after = choose_leads(channels), choose_leads(channels, dead={"F7", "Cz"})
    memory.rows_for(before)[:] = np.arange(1, len(before) + 1)
    numbers = {name: number for number, name in enumerate(before.montage.names, 1)}
    assert memory.rows_for(after).tolist() == [numbers.get(name, 0) for name in after.montage.names]


def test_one_frame_at_a_time_is_rated_as_training_rates_it():
    rng, model = np.random.default_rng(0), load_model()
    channels = describe(TEN_TWENTY).channels
    tuned, plain = FrameRater(model), Rater(model)
    for leads in (choose_leads(channels), choose_leads(channels, dead={"F7", "Cz"})):
        z = rng.normal(0, 2, (len(leads), 12, model.scaler.mean.shape[1]))
        features = (model.scaler.mean[0] + z * model.scaler.sd[0]).astype(np.float32)
        judged = rng.random((len(leads), 12)) < 0.8
        each = [tuned.log_odds(leads, features[:, n], judged[:, n]) for n in range(12)]
        expected = plain.log_odds(leads, features, judged)
        np.testing.assert_allclose(np.transpose(each), expected, atol=1e-3)
