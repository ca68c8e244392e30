"""Compiles and packs the heater's FMU. With a real model, your modelling tool does this."""

import re
import subprocess
import zipfile
from pathlib import Path

import fmpy

HERE = Path(__file__).parent
SOURCE = (HERE / "heater.c").read_text()


def build(folder, version=3, source=SOURCE):
    """Return the path of an FMU of this version of FMI, which is made in `folder`."""
    header = Path(fmpy.__file__).with_name("c-code") / f"fmi{version}Functions.h"
    required = re.findall(r"#define (fmi\d\w+) +fmi\dFullName", header.read_text())
    idle = [f"int {name}() {{ return 0; }}\n" for name in required if f"{name}(" not in source]
    library, fmu = Path(folder) / "heater.so", Path(folder) / "heater.fmu"
    command = ["cc", "-shared", "-fPIC", f"-DFMI={version}", "-o", library, "-xc", "-", "-lm"]
    subprocess.run(command, input=source + "".join(idle), text=True, check=True)
    platform = fmpy.platform if version == 2 else fmpy.platform_tuple
    with zipfile.ZipFile(fmu, "w") as archive:
        archive.write(HERE / f"fmi{version}.xml", "modelDescription.xml")
        archive.write(library, f"binaries/{platform}/heater{fmpy.sharedLibraryExtension}")
    return fmu
