"""The site's pages that are not in this folder: the README, the examples, and the API reference from the docstrings."""

import html
import inspect
import re
from importlib import import_module
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("measurements", "flowfields", "instruments", "simulator", "retrieval", "validation")
LINKED = ("examples/*.*", "benchmarks/worlds.py", "CITATION.cff")
LONGEST_DEFAULT = 40  # characters


class Text(str):
    """Shown in a signature as it is, with no quotes."""

    __repr__ = str.__str__


def signature(name, function):
    def shortened(parameter):
        is_long = parameter.default is not parameter.empty and len(repr(parameter.default)) > LONGEST_DEFAULT
        text = str(parameter.replace(default=Text("…")) if is_long else parameter)
        return re.sub(r"(?<=: )'(.*?)'(?= =|$)", r"\1", text)

    parameters = [one for one in inspect.signature(function).parameters.values() if not one.name.startswith("_")]
    words = [shortened(one) for one in parameters if one.name != "self"]
    if named := next((one for one in parameters if one.kind is one.KEYWORD_ONLY), None):
        words.insert(words.index(shortened(named)), "*")
    joint = ", " if len(", ".join(words)) < 80 else ",\n" + " " * (len(name) + 1)
    return f"```python\n{name}({joint.join(words)})\n```"


def described(thing):
    """A dataclass with no docstring has its signature for one."""
    text = inspect.getdoc(thing) or ""
    text = "" if text.startswith(f"{getattr(thing, '__name__', '')}(") else text
    return re.sub(r"\n(?=[\w, ]+(\(.*?\))?: )", "\n\n", html.escape(text, quote=False))


def members(owner):
    for name, member in list(vars(owner).items()):
        function = getattr(member, "fget", None) or getattr(member, "func", None)
        if name.startswith(("_", "model_")):
            continue
        if function:
            yield f"**`{name}`** {described(function)}"
        elif inspect.isfunction(member) or isinstance(member, classmethod):
            yield f"{signature(name, getattr(owner, name))}\n\n{described(getattr(owner, name))}"


def entry(name, thing):
    if not (inspect.isclass(thing) or inspect.isfunction(thing)):
        return f"## `{name}`\n\nA `{type(thing).__name__}`."
    has_arguments = not (inspect.isclass(thing) and (issubclass(thing, Exception) or name == "Scenario"))
    parts = [f"## `{name}`", signature(name, thing) if has_arguments else "", described(thing)]
    return "\n\n".join(filter(None, [*parts, *(members(thing) if inspect.isclass(thing) else ())]))


def reference(package):
    module = import_module(f"windtruth.{package}")
    entries = (entry(name, getattr(module, name)) for name in sorted(module.__all__, key=str.lower))
    return "\n\n".join([f"# windtruth.{package}", described(module), *entries])


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for package in PACKAGES:
        files.append(File.generated(config, f"api/{package}.md", content=reference(package)))
    for path in (path for pattern in LINKED for path in ROOT.glob(pattern)):
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, **_):
    return markdown.replace("](../", "](")
