"""Models fitted to data, with evidences by quadrature, on which real samplers are judged.

The models come in pairs of one kind, and a coin chose which of each pair is for tuning. Only the
first pair was placed by hand, since its orbit is of a kind already known to be hard. Methods are
tuned on `FITTED_TUNING` alone, and `FITTED_UNTOUCHED` is kept to judge them.

Run this file to check every quadrature against a grid of half the resolution.
"""

import fitted_joint as joint
import fitted_signals as signals
import fitted_statistics as statistics

# For models on which dynesty's default, bootstrapped bound is too slow for a study.
PLAIN_BOUND = {"bootstrap": 0, "enlarge": 1.5}
# Each entry is (name, model, options for dynesty). The first of a pair is for tuning.
PAIRS = {
    "joint fit with a ridge in two angles": (
        ("joint orbit, 18-D", joint.nearly_circular_orbit, {}),
        ("continuous wave, 17-D", joint.continuous_wave, {}),
    ),
    "smooth joint fit": (
        ("emission lines, 22-D", joint.emission_lines, {}),
        ("global decay fit, 23-D", joint.global_decay, {}),
    ),
    "faint signal": (
        ("faint sinusoid, 4-D", signals.faint_sinusoid, {}),
        ("faint line, 5-D", signals.faint_line, {}),
    ),
    "veto, and angles declared periodic": (
        (
            "vetoed Keplerian, 6-D, enlarge=1.5",
            signals.stable_keplerian,
            {"periodic": [2, 4]} | PLAIN_BOUND,
        ),
        (
            "vetoed period search, 5-D, enlarge=1.5",
            signals.period_near_one_day,
            {"periodic": [3]} | PLAIN_BOUND,
        ),
    ),
    "steps in the likelihood": (
        ("Nile change point, 4-D", statistics.nile_change_point, {}),
        ("box transit, 5-D", signals.box_transit, {}),
    ),
    "model of the scatter": (
        ("normal mixture, 4-D", statistics.normal_mixture, {}),
        ("Gaussian process, 4-D", statistics.gaussian_process, {}),
    ),
    "smooth light curve": (
        ("transit, 7-D", signals.smooth_transit, {}),
        ("microlensing, 5-D", signals.microlensing, {}),
    ),
    "regression with unknown noise": (
        ("stack loss, 5-D", statistics.stack_loss, {}),
        ("Longley, 8-D, rwalk", statistics.longley, {"sample": "rwalk"}),
    ),
}


def _builders(entries):
    return {name: lambda m=model, o=options: m().known(**o) for name, model, options in entries}


FITTED_TUNING = _builders(pair[0] for pair in PAIRS.values())
FITTED_UNTOUCHED = _builders(pair[1] for pair in PAIRS.values())
FITTED = FITTED_TUNING | FITTED_UNTOUCHED
FITS = {name: model for pair in PAIRS.values() for name, model, _ in pair}

if __name__ == "__main__":
    for name, model in FITS.items():
        log_z = FITTED[name]().log_z
        change = log_z - model().integrate(0.5)
        print(f"{name}: ln Z = {log_z:.5f}, which doubling the grid moved by {change:.1e}")
