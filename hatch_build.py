"""Compiles the solvers while the wheel is built, so that the first command does not wait for it.

The machine code is used only with the same processor, Python and libraries. Elsewhere, or if this step fails, the
solvers compile on first use. MUMUX_NO_PRECOMPILE=1 leaves the step out.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Precompile(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        if version == "editable" or os.environ.get("MUMUX_NO_PRECOMPILE"):
            return
        command = [sys.executable, "-m", "mumux_net.precompile", self._folder.name]
        if subprocess.run(command, cwd=self.root).returncode:
            self.app.display_warning("The solvers could not be compiled now, and will be on first use.")
        for path in Path(self._folder.name).iterdir():
            build_data["force_include"][str(path)] = f"mumux_net/engines/compiled/ahead/{path.name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
