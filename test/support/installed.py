"""Where the executables are: beside Python after pip, and in the workspace under `colcon test`."""

import os
import sysconfig
from pathlib import Path

_BESIDE_PYTHON = Path(sysconfig.get_path("scripts"))
_PREFIXES = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
_FOLDERS = [_BESIDE_PYTHON, *(Path(prefix, "lib", "adcs") for prefix in _PREFIXES if prefix)]
SCRIPTS = next((folder for folder in _FOLDERS if (folder / "adcs").is_file()), _BESIDE_PYTHON)
