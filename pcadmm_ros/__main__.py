import sys

from pcadmm_ros.cli.main import main

sys.exit(main())
