"""Writing config files."""

import textwrap


def ini(settings):
    """A dict as an INI file that both pkgauth and PasteDeploy read. A list is one item a line."""
    lines = ["[app:main]", "use = egg:pypicloud"]
    for key, value in settings.items():
        text = "\n    ".join(["", *value]) if isinstance(value, list | tuple) else str(value)
        lines.append(f"{key} = {text.replace('%', '%%')}")
    return "\n".join(lines) + "\n"


def write_config(path, config):
    """Replaces `path` atomically with a dict, with text (dedented) or with exact bytes."""
    if isinstance(config, dict):
        config = ini(config).encode()
    elif isinstance(config, str):
        config = textwrap.dedent(config).removeprefix("\n").encode()
    draft = path.with_name(f".{path.name}.new")
    draft.write_bytes(config)
    draft.replace(path)
    return path
