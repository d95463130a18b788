import numpy as np

import bl_pymc as bl
from bl_pymc.cli import main
from bl_pymc.cli.demo import FILES


def test_the_demo_doubts_the_wild_view_alone_and_stays_believable(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    for part in ("Posterior of mixed (nuts)", "every check passed", "agree", "Weights"):
        assert part in printed
    assert {path.name for path in tmp_path.glob("[!.]*")} == set(FILES)

    run = bl.load(tmp_path)
    calm, also_calm, wild = np.sqrt(run.idata["posterior"]["omega"].median(("chain", "draw"))) * 252
    assert max(calm, also_calm) < 0.02 < 0.1 < wild
    for mean in (run.mean, run.problem.arrays.features.mean):
        assert np.all((mean > 0) & (mean * 252 < 0.25))
    assert run.weights().max() < 0.35
