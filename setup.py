"""Builds the C library. Everything else about the package is in pyproject.toml."""

import hashlib
import os
import platform
import re
import shlex
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from cffi import FFI
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CSRC = Path("csrc")
OBJECTS = Path("build", "objects")  # not build_temp, which pip makes anew for each install
HEADERS = sorted(CSRC.rglob("*.h"))
FLAGS = [
    "-std=c11",
    "-O3",
    "-g1",  # line numbers for backtraces and profiles, without the cost of full debugging data
    "-ffp-contract=fast",
    "-fno-math-errno",
    "-fvisibility=hidden",
    "-Wall",
    "-Wextra",
    "-Wconversion",
]
EXTRA_FLAGS = shlex.split(os.environ.get("WFST_CFLAGS", ""))

# A file named *_simd.c is compiled once for each vector width; csrc/simd.h picks one at run time.
WIDTHS: dict[int, list[str]] = {4: []}
if platform.machine().lower() in ("x86_64", "amd64"):
    WIDTHS[8] = ["-mavx2", "-mfma"]
    WIDTHS[16] = ["-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl", "-mfma"]

# A universal Python on macOS compiles for both processors at once, but the flags above suit only one.
if sys.platform == "darwin":
    os.environ.setdefault("ARCHFLAGS", f"-arch {platform.machine()}")


def declarations(header: Path) -> str:
    """The public header with its own includes inlined and other preprocessor lines dropped."""
    text = re.sub(r"^#(?!include \").*$", "", header.read_text(), flags=re.M)
    return re.sub(r'^#include "(.+)"$', lambda found: declarations(CSRC / found[1]), text, flags=re.M)


class BuildLibrary(build_ext):  # type: ignore[misc]
    def build_extension(self, extension: Any) -> None:
        jobs = [
            (source, lanes)
            for source in sorted(CSRC.rglob("*.c"))
            for lanes in (WIDTHS if source.stem.endswith("_simd") else [4])
        ]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            extension.extra_objects = list(pool.map(lambda job: self.compile_source(*job), jobs))
        binding = Path(self.build_temp, "_wfst.c")
        binding.parent.mkdir(parents=True, exist_ok=True)
        ffi = FFI()
        ffi.cdef(declarations(CSRC / "wfst.h"))
        ffi.set_source(extension.name, '#include "wfst.h"')
        ffi.emit_c_code(str(binding))
        extension.sources = [str(binding)]
        extension.depends = extension.extra_objects
        super().build_extension(extension)

    def compile_source(self, source: Path, lanes: int) -> str:
        """The source's object file. It is kept between builds, in a folder for each compiler command."""
        flags = [*FLAGS, *WIDTHS[lanes], f"-DLANES={lanes}", *EXTRA_FLAGS]
        command = shlex.join([platform.machine(), *self.compiler.compiler_so, *flags])
        folder = OBJECTS / hashlib.sha256(command.encode()).hexdigest()[:12]
        target = folder / source.with_suffix(".o")
        newest = max(path.stat().st_mtime for path in [source, *HEADERS])
        if self.force or not target.exists() or target.stat().st_mtime < newest:
            target.parent.mkdir(parents=True, exist_ok=True)
            self.compiler.compile([str(source)], str(folder), include_dirs=[str(CSRC)], extra_postargs=flags)
        return str(target)


setup(
    ext_modules=[
        Extension(
            "wfst._wfst",
            [],
            include_dirs=[str(CSRC)],
            libraries=["m"],
            extra_compile_args=["-O1", "-g0"],  # for the binding, which only passes arguments on
            extra_link_args=EXTRA_FLAGS,
        )
    ],
    cmdclass={"build_ext": BuildLibrary},
)
