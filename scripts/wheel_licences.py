"""Adds the licences of everything in a repaired wheel to it, and states the terms of the whole.

The libraries are Debian's or Ubuntu's, whose packages have those licences.
"""

import argparse
import re
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

# These leave no file of their own in the wheel: they are headers, a static library, or a part of the report.
COMPILED_IN = ("libceres-dev", "libeigen3-dev", "libcli11-dev", "nlohmann-json3-dev", "libjs-chart.js")
TERMS = "GPL-3.0-or-later"
NOTICE = f"""The terms of this wheel

imu-batch's own code is under the BSD-3-Clause licence, in LICENSE. This wheel also has the libraries below. Through
Ceres these include SuiteSparse's CHOLMOD, parts of which are under the GNU GPL, version 2 or later. Others, such as
oneTBB and METIS, are under the Apache licence 2.0, which goes only with version 3. So the wheel as a whole may be
passed on under {TERMS}. Whoever does that must also offer the source of imu-batch and of these libraries.

Each library's own terms are in third-party/PACKAGE, and the texts that those refer to in common-licenses.
`apt-get source SOURCE=VERSION` gets its source on the system that built the wheel: {{system}}.

"""


def output_of(*command: object) -> str:
    return subprocess.run([str(word) for word in command], capture_output=True, text=True, check=True).stdout


def linked_libraries(binaries: list[Path]) -> dict[str, Path]:
    """By the name of the file itself, from which auditwheel makes that of its copy."""
    paths = [Path(path).resolve() for path in re.findall(r"=> (/.*) \(0x", output_of("ldd", *binaries))]
    return {path.name: path for path in paths}


def package_of(library: Path) -> str:
    # A package may list a file of /usr/lib under /lib.
    for path in (str(library), str(library).removeprefix("/usr")):
        done = subprocess.run(["dpkg-query", "--search", path], capture_output=True, text=True)
        if done.returncode == 0:
            return done.stdout.split(": ")[0]
    sys.exit(f"error: {library} is from no package of the system, so its licence is not known")


def collect(unpacked: Path, binaries: list[Path]) -> dict[str, bytes]:
    """The files for the wheel's folder of licences, by their paths in it."""
    linked = linked_libraries(binaries)
    packages: dict[str, list[str]] = {package: [] for package in COMPILED_IN}
    for copy in sorted(unpacked.glob("*.libs/*")):
        packages.setdefault(package_of(linked[re.sub(r"-[0-9a-f]{8}(?=\.)", "", copy.name)]), []).append(copy.name)

    files = {}
    rows = []
    for package, copies in sorted(packages.items()):
        name = package.split(":")[0]
        text = files[f"third-party/{name}"] = Path("/usr/share/doc", name, "copyright").read_bytes()
        for common in Path("/usr/share/common-licenses").iterdir():
            if f"common-licenses/{common.name}".encode() in text:
                files[f"common-licenses/{common.name}"] = common.read_bytes()
        source = output_of("dpkg-query", "--show", "--showformat=${source:Package}=${source:Version}", package)
        rows.append(f"{name}, from {source}: {', '.join(copies) or 'compiled in'}\n")

    nanobind = distribution("nanobind")
    notices = [path.read_binary() for path in nanobind.files or [] if path.name.startswith("LICENSE")]
    # It brings a hash map, whose licence heads its source.
    notices += [path.read_binary().split(b"*/")[0] for path in nanobind.files or [] if path.name == "robin_map.h"]
    files["third-party/nanobind"] = b"\n".join(notices)
    rows.append("nanobind, from the Python package of that name: compiled in\n")
    system = re.findall(r'PRETTY_NAME="(.*)"', Path("/etc/os-release").read_text())[0]
    files["NOTICE"] = (NOTICE.format(system=system) + "".join(rows)).encode()
    return files


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("unpacked", type=Path, help="the repaired wheel's contents")
    parser.add_argument("binaries", type=Path, nargs="+", help="its program and its module, before the repair")
    options = parser.parse_args()
    (info,) = options.unpacked.glob("*.dist-info")
    files = collect(options.unpacked, options.binaries)
    for name, content in files.items():
        path = info / "licenses" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    fields = "\n".join([f"License-Expression: {TERMS}", *(f"License-File: {name}" for name in sorted(files))])
    metadata, count = re.subn(r"(?m)^License-Expression: .*", fields, (info / "METADATA").read_text(), count=1)
    if count != 1:
        sys.exit("error: the wheel's METADATA has no License-Expression")
    (info / "METADATA").write_text(metadata)


if __name__ == "__main__":
    main()
