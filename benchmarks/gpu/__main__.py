import argparse
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

parser = argparse.ArgumentParser(description="Check and time the CUDA back end, and write a report to send us.")
parser.add_argument("--out", type=Path, default=Path("gpu-report.md"), help="by default %(default)s")
options = parser.parse_args()
with TemporaryDirectory(ignore_cleanup_errors=True) as cache:
    os.environ.setdefault("NUMBA_CACHE_DIR", cache)  # before the kernels are imported
    from .report import main

    sys.exit(main(options.out))
