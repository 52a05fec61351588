"""Reading a YAML file as people save it, without guessing what its values mean."""

import json
import re
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar

import yaml

from ..records.basics import InputError

LARGEST_FILE = 2**20


def read_yaml(path: Path) -> Any:
    """Lists, dicts and text. A duplicate key is an error."""
    with path.open("rb") as file:
        data = file.read(LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE or path.suffix == ".ipynb":
        raise InputError("expected a parameter file: YAML, of at most 1 MB")
    text = data.decode(json.detect_encoding(data), errors="replace")
    # Text pasted from a page or a word processor brings characters that cannot be seen.
    text = re.sub("[\ufeff\u200b\x1a]", "", text).replace("\xa0", " ")
    text = re.sub(r"[ \t]+(?=\r|$)", "", text, flags=re.MULTILINE)
    try:
        content = yaml.load(text, _Loader)
        json.dumps(content)  # refuses what a tag or a circular alias would build
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        cause = "a tab; use spaces" if "'\\t'" in str(error.problem) else error.problem
        raise InputError(f"{line}not valid YAML: {cause}") from None
    except InputError:
        raise
    except (yaml.YAMLError, RecursionError, TypeError, ValueError):
        raise InputError("not a plain YAML text file") from None
    return content or ""


class _Loader(yaml.SafeLoader):
    """Keeps every scalar as text, so that its parameter's type decides what it means.

    YAML's own guesses would read 1e5 as text, 010 as 8 and a name `no` as false.
    """

    yaml_implicit_resolvers: ClassVar[Any] = {  # type: ignore[misc]
        "<": [("tag:yaml.org,2002:merge", re.compile("^<<$"))]
    }

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        lines: dict[str, int] = {}
        for key, _ in node.value:
            line = key.start_mark.line + 1
            if key.tag not in ("tag:yaml.org,2002:str", "tag:yaml.org,2002:merge"):
                raise InputError(f"line {line}: a key must be a plain name")
            if key.value in lines:
                raise InputError(
                    f"line {line}: duplicate key {key.value!r}, first on line {lines[key.value]}"
                )
            lines[key.value] = line
        return node

    def compose_scalar_node(self, anchor: Any) -> yaml.ScalarNode:
        node = super().compose_scalar_node(anchor)
        if "\ufffd" in node.value:
            raise InputError(f"line {node.start_mark.line + 1} is not UTF-8; save the file as that")
        return node

    def compose_sequence_node(self, anchor: Any) -> yaml.SequenceNode:
        node = super().compose_sequence_node(anchor)
        gaps = [b.start_mark.index - a.end_mark.index for a, b in pairwise(node.value)]
        # [0,5, 1,5] and [1,000, 10,000] are sound YAML, but not the two numbers that were meant.
        if node.flow_style and 1 in gaps and max(gaps) > 1:
            raise InputError(
                f"line {node.start_mark.line + 1}: some commas have no space after them, which is "
                "ambiguous; write numbers as 0.5 or 100_000, with a space after every comma"
            )
        return node
