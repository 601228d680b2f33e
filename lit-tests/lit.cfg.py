"""Runs these tests under LLVM's lit: `lit lit-tests`, with f1c, FileCheck and not on the PATH."""

import os
import tempfile

import lit.formats

config = globals()["config"]
config.name = "f1c"
config.test_format = lit.formats.ShTest()
config.suffixes = [".mlir", ".fhe", ".test"]
config.excludes = ["Inputs"]
config.test_source_root = os.path.dirname(__file__)
config.test_exec_root = os.path.join(tempfile.gettempdir(), "f1c-lit")
