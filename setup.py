"""Builds the extensions in fastconn/_core. The package's metadata is in pyproject.toml."""

import os
import sys
import tempfile
import warnings
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

CORE = Path("fastconn", "_core")
SIMD = CORE / "simd"
# Cython's memoryview code, compiled once and not in every extension: it halves the build.
SHARED = "fastconn._core._memoryviews"

# For `make sanitize`.
CHECKED = bool(os.environ.get("FASTCONN_SANITIZE"))
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if CHECKED else []

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "wraparound": False,
    "initializedcheck": CHECKED,
    "cdivision": True,
    "show_performance_hints": not CHECKED,
}

# Never -march=native, which crashes on other CPUs, nor -ffast-math, which changes the
# arithmetic of the whole process.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
if CHECKED:
    # Python's own flags define signed overflow, which would hide it.
    FLAGS += ["-O1", "-g1", "-fno-wrapv", "-Wno-maybe-uninitialized", *SANITIZERS]
SIMD_FLAGS = ["-ffp-contract=fast", "-fvisibility=hidden", "-Wno-psabi"]
# GCC then interleaves long chains that would stall. With fewer than 32 registers, it spills them.
SCHEDULING = ["-fschedule-insns", "-fsched-pressure"]
X86_PATHS = {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mavx512dq", "-mfma"]}
# On Windows, GCC spills vectors with aligned moves to a stack that it does not align.
UNALIGNED_STACK = ["-Wa,-muse-unaligned-vector-move"]

X86_PROBE = '#ifndef __x86_64__\n#error "not x86-64"\n#endif\nint probe;\n'
OPENMP_PROBE = """
#include <omp.h>
int main(void) {
    int n = 0;
    #pragma omp parallel reduction(+ : n)
    n += omp_get_thread_num();
    return n < 0;
}
"""


class BuildKernels(build_ext):
    """Finds OpenMP, and compiles the inner loops once per instruction set and precision."""

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            raise CompileError("fastconn needs GCC or Clang. On Windows, use MinGW-w64 or WSL.")
        compile_flags, link_flags = self.find_openmp()
        for extension in self.extensions:
            extension.extra_compile_args = FLAGS + compile_flags
            extension.extra_link_args = link_flags + SANITIZERS
        super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        if (loops := inner_loops(extension.name.rpartition(".")[2])) and self.is_stale(extension):
            paths = {"baseline": []}
            paths |= {name: f for name, f in X86_PATHS.items() if self.builds(X86_PROBE, f)}
            extension.define_macros = [(f"FC_HAVE_{name.upper()}", "1") for name in paths]
            if self.plat_name.startswith("win") and self.builds(X86_PROBE, UNALIGNED_STACK):
                paths = {name: flags + UNALIGNED_STACK for name, flags in paths.items()}
            tuning = SCHEDULING if self.builds(X86_PROBE, [*SCHEDULING, "-Werror"]) else []
            extension.extra_objects = [
                self.compile_kernels(
                    loops, name, bits, flags + (tuning if name == "avx512" else [])
                )
                for name, flags in paths.items()
                for bits in (32, 64)
            ]
        super().build_extension(extension)

    def is_stale(self, extension: Extension) -> bool:
        built = Path(self.get_ext_fullpath(extension.name))
        if self.force or not built.exists():
            return True
        inputs = extension.sources + extension.depends
        return max(map(os.path.getmtime, inputs)) > built.stat().st_mtime

    def compile_kernels(self, loops: Path, name: str, bits: int, flags: list[str]) -> str:
        (built,) = self.compiler.compile(
            [str(loops)],
            output_dir=os.path.join(self.build_temp, f"{name}{bits}"),
            macros=[("FC_BITS", str(bits)), ("FC_TABLE", f"fc_{name}_{bits}")],
            extra_postargs=FLAGS + SIMD_FLAGS + flags,
        )
        return built

    def find_openmp(self) -> tuple[list[str], list[str]]:
        choices = [(["-fopenmp"], ["-fopenmp"])]
        if sys.platform == "darwin":
            choices.append((["-Xpreprocessor", "-fopenmp"], ["-lomp"]))
        for compile_flags, link_flags in choices:
            if self.builds(OPENMP_PROBE, compile_flags, link_flags):
                return compile_flags, link_flags
        warnings.warn(
            "Building fastconn without OpenMP: it will run on one thread. To use all cores, "
            "install your compiler's OpenMP library (libomp for Clang) and build again.",
            stacklevel=1,
        )
        return [], []

    def builds(self, code: str, flags: list[str], link_flags: list[str] | None = None) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(code)
            try:
                built = self.compiler.compile([str(source)], folder, extra_postargs=flags)
                if link_flags is not None:
                    self.compiler.link_shared_object(
                        built, "probe.so", folder, extra_postargs=link_flags
                    )
            except (CompileError, LinkError):
                return False
        return True


def inner_loops(name: str) -> Path | None:
    """The loops that extensions share are part of `dispatch`. An extension may have its own."""
    found = SIMD / ("" if name == "dispatch" else name) / "kernels.c"
    return found if found.exists() else None


def describe(source: Path) -> Extension:
    headers = {SIMD / "kernels.h"}
    if loops := inner_loops(source.stem):
        headers |= {SIMD / "vector.h", *loops.parent.glob("*.[ch]")}
    return Extension(
        f"fastconn._core.{source.stem}",
        [str(source)],
        include_dirs=[str(CORE)],
        depends=sorted(map(str, headers)),
    )


setup(
    ext_modules=cythonize(
        # The longest build first, so that the others run beside it.
        [describe(s) for s in sorted(CORE.glob("*.pyx"), key=lambda s: (s.stem != "dispatch", s))]
        + [Extension(SHARED, [SHARED.replace(".", "/") + ".c"])],
        shared_utility_qualified_name=SHARED,
        compiler_directives=DIRECTIVES,
        build_dir="build/cython",
    ),
    cmdclass={"build_ext": BuildKernels},
    options={"build_ext": {"parallel": min(4, os.cpu_count() or 1)}},
)
