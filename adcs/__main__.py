import sys

from adcs_cli.main import main

sys.exit(main())
