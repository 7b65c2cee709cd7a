"""What pyproject.toml cannot say: the C module, and asn1/ as a part of the package."""

from glob import glob
from os.path import join

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py


class BuildWithSchemas(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            self.copy_tree("asn1", join(self.build_lib, "era_msd", "asn1"))


class BuildAsC11(build_ext):
    def build_extension(self, ext: Extension) -> None:
        # MSVC's own dialect has no `restrict`.
        if self.compiler.compiler_type == "msvc":
            ext.extra_compile_args = ["/std:c11"]
        super().build_extension(ext)


setup(
    cmdclass={"build_ext": BuildAsC11, "build_py": BuildWithSchemas},
    ext_modules=[
        Extension(
            "era_msd._wire._core",
            sources=sorted(glob("era_msd/_wire/c/*.c")),
            depends=sorted(glob("era_msd/_wire/c/*.h")),
            # Without a compiler the package installs all the same, and runs in Python.
            optional=True,
        )
    ],
)
