"""What pyproject.toml cannot say: the solver's sources lie outside this folder, and an sdist must bring them."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.sdist import sdist
from setuptools_rust import RustExtension

HERE = Path(__file__).resolve().parent

# The folder of an sdist that holds the Cargo workspace, and what Cargo needs of the checkout for it.
WORKSPACE = "solver"
SOURCES = (
    "Cargo.*",
    "README.md",
    "src/**/*.rs",
    "benches/*.rs",
    "docs/atlas.csv",
    "docs/reference/rust.md",
    "scripts/native/Cargo.toml",
    "scripts/native/build.rs",
    "scripts/native/src/*.rs",
)
IS_SDIST = (HERE / WORKSPACE).is_dir()


class SdistWithSolver(sdist):
    def make_release_tree(self, base_dir: str, files: list[str]) -> None:
        super().make_release_tree(base_dir, files)
        root = HERE / WORKSPACE if IS_SDIST else HERE.parent
        for source in (path for pattern in SOURCES for path in root.glob(pattern)):
            copy = Path(base_dir, WORKSPACE, source.relative_to(root))
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)


solver = RustExtension(
    "wall2wall._native",
    path=f"{WORKSPACE}/scripts/native/Cargo.toml" if IS_SDIST else "native/Cargo.toml",
    # Someone who cannot build it still gets the reader and the plots. A wheel for others is made from the sdist, and
    # must not lose the solver unnoticed.
    optional=not (IS_SDIST and shutil.which("cargo")),
    debug=False,
    cargo_manifest_args=["--locked"],
)
setup(rust_extensions=[solver], cmdclass={"sdist": SdistWithSolver})
