"""The commands and flags that the page offers to copy."""

import shlex

from tagm._data.dataset import Dataset


def with_alternative(command: str, number: int) -> str:
    """The command of a fit, changed to fit this alternative."""
    words, kept = iter(shlex.split(command)), []
    for word in words:
        if word == "--":  # Only files may follow.
            words = iter([word, *words])
            break
        if word == "--alternative":
            next(words, None)
        elif not word.startswith("--alternative="):
            kept.append(word)
    flag = ["--alternative", str(number)] if number > 1 else []
    return shlex.join([*kept, *flag, *words])


def sequence_keys(data: Dataset) -> list[str]:
    """What names each sequence after the @ of `--example`: its name if that can, or its number."""
    names = data.sequence_names or [None] * len(data.lengths)
    numbers = {name: number for number, name in enumerate(names)}
    keys = []
    for number, name in enumerate(names):
        is_usable = isinstance(name, str) and name.isprintable() and "=" not in name
        is_usable = is_usable and name == str(name).strip() != "" and len(numbers) == len(names)
        keys.append(str(name if is_usable else number))
    return keys
