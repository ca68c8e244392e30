"""What `import mdo` and the `mdo` command offer, as plain data.

That is all that the manual shows, and nothing else: any other member is private.

At a release, keep it with: python -m tests.promises.interface > tests/data/interface-COMMIT.json
"""

import dataclasses
import inspect
import json

import typer

import mdo
from mdo.cli import app

SPECIAL = ("__call__", "__getitem__", "__contains__", "__iter__", "__len__", "__bool__")
# Any other class is only ever returned, so its constructor is no part of the interface.
MADE_BY_USERS = {
    "Problem",
    "Discipline",
    "Executable",
    "Field",
    "Column",
    "JsonKey",
    "Regex",
    "File",
}
MADE_BY_USERS |= {"SDP", "SQP", "CSSO", "Sequential", "RND", "SQPD", "Manual", "Queue"}
SIMPLE = (bool, int, float, str, type(None))


def arguments(function):
    """List each argument's name and kind, whether it is required, and a simple default."""
    listed = []
    for each in inspect.signature(function).parameters.values():
        variadic = each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        required = each.default is each.empty and not variadic
        default = repr(each.default) if isinstance(each.default, SIMPLE) else ""
        listed.append([each.name, each.kind.name, required, default])
        # Keywords that are passed on, as `**options: Unpack[Options]`, are arguments too.
        for options in getattr(each.annotation, "__args__", ()) if variadic else ():
            names = getattr(options, "__annotations__", ())
            listed += [[name, "KEYWORD_ONLY", False, ""] for name in names]
    return listed


def members(kind, instance=None):
    """Name what a class of ours adds to its foreign bases, and what an instance holds."""
    own = [vars(base) for base in kind.__mro__ if base.__module__.startswith("mdo")]
    names = {name for each in own for name in each} | set(getattr(instance, "__dict__", ()))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if name in SPECIAL or not name.startswith("_"))


def samples():
    """Return an instance of each class whose members only an instance shows."""
    code = mdo.Discipline("d", lambda x: x * x, ["x"], ["f"], lambda x: {"f": {"x": 2 * x}})
    problem = mdo.Problem([code])
    problem.variable("x", 1, lower=0.5)
    problem.minimize("f")
    result, check = mdo.solve(problem), mdo.check(problem)
    data = {
        "Result.to_dict": result.to_dict(),
        "Iteration.to_dict": result.to_dict()["history"][0],
        "Description.to_dict": result.to_dict()["description"],
        "Check.to_dict": check.to_dict(),
        "Partition.to_dict": mdo.partition(problem).to_dict(),
        "minimize": mdo.minimize(lambda x: x @ x, [1.0]),
    }
    return {type(each).__name__: each for each in [code, problem]}, data


def commands():
    group = typer.main.get_command(app)
    return {
        name: {
            "flags": sorted(
                flag
                for each in command.params
                for flag in each.opts + each.secondary_opts
                if flag.startswith("-")
            ),
            "arguments": [
                [each.name, "POSITIONAL_ONLY", each.required, ""]
                for each in command.params
                if each.param_type_name == "argument"
            ],
        }
        for name, command in {"mdo": group, **group.commands}.items()
    }


def describe():
    instances, data = samples()
    public = {name: type(each) for name, each in instances.items()}
    public |= {name: getattr(mdo, name) for name in mdo.__all__}
    names = {"mdo": sorted(mdo.__all__), **{key: sorted(value) for key, value in data.items()}}
    names["Status values"] = [f"{number} {each}" for number, each in enumerate(mdo.Status)]
    calls = {}
    for name, item in public.items():
        if not inspect.isclass(item):
            calls[name] = arguments(item)
            continue
        names[name] = members(item, instances.get(name))
        bases = [base.__name__ for base in item.__mro__]
        names[f"{name} bases"] = [b for b in bases if b in mdo.__all__ or b.endswith("Error")]
        for member in [*names[name], *["__init__"] * (name in MADE_BY_USERS)]:
            if inspect.isfunction(function := getattr(item, member, None)):
                calls[f"{name}.{member}"] = arguments(function)
    for name, command in commands().items():
        names[f"command {name}"], calls[f"command {name}"] = command["flags"], command["arguments"]
    return {"names": names, "calls": calls}


def breaks(released, present):
    """Yield each way in which a program written for `released` could fail under `present`."""
    for owner, names in released["names"].items():
        for name in set(names) - set(present["names"].get(owner, ())):
            yield f"{owner} has lost {name}"
    for call, old in released["calls"].items():
        new = {each[0]: (place, *each) for place, each in enumerate(present["calls"].get(call, ()))}
        for place, (name, kind, _, default) in enumerate(old):
            if kind.startswith("VAR_"):
                if not any(each[2] == kind for each in new.values()):
                    yield f"{call} no longer takes *{name}"
            elif name not in new:
                yield f"{call} has lost the argument {name}"
            elif kind != "KEYWORD_ONLY" and (new[name][0], new[name][2]) != (place, kind):
                yield f"{call} has moved the argument {name}"
            elif default and new[name][4] != default:
                yield f"{call} has another default for {name}"
        was_required = {name for name, _, required, _ in old if required}
        for _, name, _, required, _ in new.values():
            if required and name not in was_required:
                yield f"{call} now requires {name}"


if __name__ == "__main__":
    sections = (
        f'"{title}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in entries.items())
        for title, entries in describe().items()
    )
    print("{" + "\n},\n".join(sections) + "\n}}")
