from simvalid.cli import main

raise SystemExit(main())
