"""Run every benchmark, and print its tables. Arguments go to compression.py."""

import subprocess
import sys
from pathlib import Path

NAMES = """transform reading large_runs cluster answers physical_scales
comparing converging troubled error real_solves denoising probing
peaks
compression conserving run_sizes compression_speed one_series mesh_compression restoring
restoring_netcdf first_use"""

for name in NAMES.split():
    print(f"## {name}.py", flush=True)
    arguments = sys.argv[1:] if name == "compression" else []
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py"), *arguments], check=True)
