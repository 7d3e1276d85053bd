"""names.py RELEASE: for each header that the release installed, writes a source file into RELEASE/names that
includes it alone, and uses every name that it declared, itself or through its includes."""

import re
import sys
from functools import cache
from pathlib import Path

RELEASE = Path(sys.argv[1])
NOT_INSTALLED = {"summary_json.hpp", "report_assets.hpp"}

# The headers are formatted, so whatever a namespace declares starts a line.
DECLARATIONS = (
    r"^(?:struct|class|enum class|enum) (\w+) [{:f]",
    r"^using (?:\w+::)?(\w+)[ ;]",
    r"^(?!template|extern|namespace|using|struct|class|enum)[\w\[][^=(;{]* (\w+)(?:\(| =|\{)",
)


@cache
def names_in(header):
    text = (RELEASE / "lib" / header).read_text()
    namespace = re.search(r"^namespace ([\w:]+) \{", text, re.M)[1]
    own = {name for pattern in DECLARATIONS for name in re.findall(pattern, text, re.M)}
    for body in re.findall(r"^enum \w+ \{(.*?)\};", text, re.M | re.S):
        own.update(re.findall(r"(?:^|,)\s*(k\w+)", body))
    assert own, header
    return {f"{namespace}::{name}" for name in own}.union(*map(names_in, re.findall(r'#include "(.*)"', text)))


(RELEASE / "names").mkdir(exist_ok=True)
headers = [path for path in (RELEASE / "lib").rglob("*.hpp") if path.name not in NOT_INSTALLED]
for path in headers:
    header = path.relative_to(RELEASE / "lib").as_posix()
    uses = "".join(f"namespace n{i} {{ using {name}; }}\n" for i, name in enumerate(sorted(names_in(header))))
    source = RELEASE / "names" / (header.replace("/", "_") + ".cpp")
    if not source.exists():
        source.write_text(f"#include <{header}>\n{uses}")
everything = set().union(*(names_in(path.relative_to(RELEASE / "lib").as_posix()) for path in headers))
print(f"{len(headers)} headers with {len(everything)} names")
