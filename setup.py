"""Builds the kernels once for each instruction-set tier. All else is in pyproject.toml.

NLM_OPENMP=require|off insists on OpenMP or leaves it out; NLM_SANITIZE=1 adds ASan and UBSan.
"""

import copy
import itertools
import os
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

# Python's own flags ask for wrapping integers and debug tables; both cost time here.
FLAGS = ["-std=c++17", "-O2", "-g0", "-fno-wrapv", "-ffp-contract=fast", "-fvisibility=hidden"]
# The parts of -O3 that pay; all of it takes half as long again to build. Clang has them at -O2.
GCC_LOOPS = ["-fpeel-loops", "-ftree-vectorize", "-fvect-cost-model=dynamic"]
SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-O1", "-g1"]
AVX2 = ["-mavx2", "-mfma", "-mf16c"]
X86_TIERS = {"avx2": AVX2, "avx512": [*AVX2, "-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw"]}
TIER_SOURCES = [*sorted(map(str, Path("csrc").glob("*/*.cpp")), reverse=True), "csrc/tier.cpp"]
OPENMP_SPELLINGS = [(["-fopenmp"], ["-fopenmp"]), (["-Xpreprocessor", "-fopenmp"], ["-lomp"])]
OPENMP_PROBE = '#include <omp.h>\nextern "C" int probe() { return omp_get_max_threads(); }\n'


class BuildKernels(build_ext):
    def builds(self, code: str, compile_flags: list[str], link_flags: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.cpp")
            source.write_text(code)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=compile_flags)
                self.compiler.link_shared_object(
                    objects, str(Path(folder, "probe.so")), extra_postargs=link_flags
                )
            except (CompileError, LinkError):
                return False
        return True

    def openmp_flags(self) -> tuple[list[str], list[str]]:
        wish = os.environ.get("NLM_OPENMP")
        for compile_flags, link_flags in OPENMP_SPELLINGS if wish != "off" else []:
            if self.builds(OPENMP_PROBE, compile_flags, link_flags):
                return compile_flags, link_flags
        if wish == "require":
            raise CompileError("NLM_OPENMP=require, but this compiler has no OpenMP")
        print("warning: building without OpenMP; kernels will use one thread", file=sys.stderr)
        return ["-Wno-unknown-pragmas"], []

    def build_extension(self, ext: Extension) -> None:
        compile_flags, link_flags = self.openmp_flags()
        sanitize = SANITIZE if os.environ.get("NLM_SANITIZE") else []
        ext.extra_compile_args = FLAGS + compile_flags + sanitize
        if self.builds("", ["-Werror", *GCC_LOOPS], []):
            ext.extra_compile_args += GCC_LOOPS
        ext.extra_link_args = link_flags + sanitize
        tiers: dict[str, list[str]] = {"baseline": []}
        if sysconfig.get_platform().endswith(("x86_64", "amd64")):
            tiers |= X86_TIERS
            ext.define_macros = [("NLM_X86_TIERS", "1")]

        def compiled(tier: str, source: str) -> str:
            flags = [*ext.extra_compile_args, *tiers[tier], f"-DNLM_TIER={tier}"]
            flags += ["-O1"] * (source in ext.sources)  # the bindings do no work of their own
            folder = Path(self.build_temp, tier)
            (folder / source).parent.mkdir(parents=True, exist_ok=True)
            arguments = [source], str(folder), ext.define_macros, ext.include_dirs
            return self.compiler.compile(*arguments, extra_postargs=flags)[0]

        # The baseline comes first, so the linker keeps its copy of any shared inline function.
        units = [("baseline", source) for source in ext.sources]
        units += itertools.product(tiers, TIER_SOURCES)
        linked = copy.copy(ext)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            linked.sources, linked.extra_objects = (
                [],
                list(pool.map(compiled, *zip(*units, strict=True))),
            )
        self.force = True
        super().build_extension(linked)


native = Extension(
    "nlm_cli.kernels._native",
    ["csrc/_native.pyx", "csrc/dispatch.cpp"],
    include_dirs=["csrc"],
    language="c++",
)
setup(ext_modules=cythonize([native], build_dir="build"), cmdclass={"build_ext": BuildKernels})
