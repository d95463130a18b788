from bl_pymc.cli import main

raise SystemExit(main())
