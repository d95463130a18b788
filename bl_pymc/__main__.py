from bl_pymc.cli import run

raise SystemExit(run())
