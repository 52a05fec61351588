"""Reading a YAML file as people save it."""

import json
import re
from itertools import pairwise
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, RoundTripConstructor, ScalarNode, SequenceNode
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ..records.basics import InputError

LARGEST_FILE = 2**20


def read_yaml(path: Path) -> Any:
    """`parse_yaml` of a file in any Unicode encoding."""
    with path.open("rb") as file:
        data = file.read(LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE or path.suffix == ".ipynb":
        raise InputError("expected a parameter file: YAML, of at most 1 MB")
    text = data.decode(json.detect_encoding(data), errors="replace")
    # Text pasted from a page or a word processor brings characters that cannot be seen.
    text = re.sub("[\ufeff\u200b\x1a]", "", text).replace("\xa0", " ")
    return parse_yaml(re.sub(r"[ \t]+(?=\r|$)", "", text, flags=re.MULTILINE))


def parse_yaml(text: str) -> Any:
    """Lists, dicts and text. Its parameter's type tells whether 007 is a number or a label."""
    yaml = YAML()
    yaml.Constructor = _AsTyped
    try:  # JSON refuses whatever else a tag or a circular alias would build
        return json.loads(json.dumps(yaml.load(text) or ""))
    except MarkedYAMLError as error:
        cause = "a tab; use spaces" if "'\\t'" in str(error.problem) else error.problem
        raise InputError(f"line {error.problem_mark.line + 1}: not valid YAML: {cause}") from None
    except InputError:
        raise
    except (YAMLError, AssertionError, AttributeError, RecursionError, TypeError, ValueError):
        raise InputError("not a plain YAML text file") from None


class _AsTyped(RoundTripConstructor):
    def text(self, node: ScalarNode) -> str:
        if "\ufffd" in node.value:
            raise InputError(f"line {node.start_mark.line + 1} is not UTF-8; save the file as that")
        return node.value

    def items(self, node: SequenceNode) -> list[Any]:
        gaps = [b.start_mark.index - a.end_mark.index for a, b in pairwise(node.value)]
        # [0,5, 1,5] and [1,000, 10,000] are sound YAML, but not the two numbers that were meant.
        if node.flow_style and 1 in gaps and max(gaps) > 1:
            raise InputError(
                f"line {node.start_mark.line + 1}: some commas have no space after them, which is "
                "ambiguous; write numbers as 0.5 or 100_000, with a space after every comma"
            )
        return self.construct_sequence(node, deep=True)


_AsTyped.add_constructor("tag:yaml.org,2002:seq", _AsTyped.items)
for _tag in ("str", "int", "float", "bool", "null", "timestamp", "value"):
    _AsTyped.add_constructor(f"tag:yaml.org,2002:{_tag}", _AsTyped.text)
