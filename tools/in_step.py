"""Fails if the modules or the README are not what the notebooks generate. It changes nothing in the checkout."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tools.pages import ROOT
from tools.readme import readme


def modules(root: Path) -> dict[str, str]:
    return {
        str(path.relative_to(root)): path.read_text(encoding="utf-8")
        for path in root.glob("mi_howmany/**/*.py")
    }


def stale() -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        shutil.copytree(ROOT / "nbs", copy / "nbs", symlinks=True)
        (copy / "mi_howmany").mkdir()
        for name in ("pyproject.toml", "mi_howmany/__init__.py"):
            shutil.copy(ROOT / name, copy / name)
        subprocess.run([Path(sys.executable).with_name("nbdev-export")], cwd=copy, check=True)
        fresh = modules(copy) | {"README.md": readme()}
    present = modules(ROOT) | {"README.md": (ROOT / "README.md").read_text(encoding="utf-8")}
    return sorted(name for name in fresh | present if fresh.get(name) != present.get(name))


if __name__ == "__main__":
    if names := stale():
        sys.exit(f"Out of step with the notebooks: {', '.join(names)}. Run `make export`.")
    print("The modules and the README are in step with the notebooks.")
