"""names.py RELEASE: for each header that the release installed, writes a source file into RELEASE/names that
includes it alone, and uses every name that it declared, itself or through its includes.

If the release installed only some headers, RELEASE/public_tests.txt lists its tests that need no others."""

import re
import subprocess
import sys
from functools import cache
from pathlib import Path

RELEASE = Path(sys.argv[1])
HEADERS = RELEASE / "lib"
NOT_INSTALLED = {"summary_json.hpp", "report_assets.hpp"}

# The headers are formatted, so whatever a namespace declares starts a line.
DECLARATIONS = (
    r"^(?:struct|class|enum class|enum) (\w+) [{:f]",
    r"^using (?:\w+::)?(\w+)[ ;]",
    r"^(?!template|extern|namespace|using|struct|class|enum)[\w\[][^=(;{]* (\w+)(?:\(| =|\{)",
)


@cache
def names_in(header):
    text = (HEADERS / header).read_text()
    included = set().union(*map(names_in, re.findall(r'#include "(.*)"', text)))
    namespaces = re.findall(r"^namespace (imu_batch[\w:]*) \{", text, re.M)
    if not namespaces:  # It only forwards to others, or declares another library's names.
        return included
    # A helper in a namespace of its own is no part of the interface.
    text = re.sub(r"^namespace detail \{.*?^\}  // namespace detail", "", text, flags=re.M | re.S)
    own = {name for pattern in DECLARATIONS for name in re.findall(pattern, text, re.M)}
    for body in re.findall(r"^enum \w+ \{(.*?)\};", text, re.M | re.S):
        own.update(re.findall(r"(?:^|,)\s*(k\w+)", body))
    return {f"{namespaces[0]}::{name}" for name in own} | included


def is_public(source):
    for name in re.findall(r'#include "(.*)"', source.read_text()):
        helpers = [path for path in (source.parent / name, RELEASE / "tests" / name) if path.exists()]
        if not (is_public(helpers[0]) if helpers else (HEADERS / name).exists()):
            return False
    return True


if (RELEASE / "lib/headers.cmake").exists():
    HEADERS = RELEASE / "include"
    script = RELEASE / "write_headers.cmake"
    script.write_text(f"include([[{RELEASE}/lib/headers.cmake]])\nimu_batch_write_headers([[{HEADERS}/imu_batch]])\n")
    subprocess.run(["cmake", "-P", script], check=True)
    tests = [path for path in sorted((RELEASE / "tests").rglob("*_test.cpp")) if is_public(path)]
    (RELEASE / "public_tests.txt").write_text("".join(f"{path}\n" for path in tests))

(RELEASE / "names").mkdir(exist_ok=True)
headers = [path for path in HEADERS.rglob("*.hpp") if path.name not in NOT_INSTALLED]
for path in headers:
    header = path.relative_to(HEADERS).as_posix()
    uses = "".join(f"namespace n{i} {{ using {name}; }}\n" for i, name in enumerate(sorted(names_in(header))))
    source = RELEASE / "names" / (header.replace("/", "_") + ".cpp")
    if not source.exists():
        source.write_text(f"#include <{header}>\n{uses}")
everything = set().union(*(names_in(path.relative_to(HEADERS).as_posix()) for path in headers))
print(f"{len(headers)} headers with {len(everything)} names")
