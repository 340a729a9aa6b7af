import ast
import tomllib

import pytest

LAYERS = ["hot_env", "baselines", "agents", "scripts"]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = (
                [node.module or ""] if isinstance(node, ast.ImportFrom) else [one.name for one in node.names]
            )
            yield from (name.split(".")[0].replace("hot_env_cli", "scripts") for name in names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way_and_only_agents_use_torch(root, layer):
    used = {name for path in (root / layer).rglob("*.py") for name in imported(path)}
    assert not used & set(LAYERS[LAYERS.index(layer) + 1 :])
    assert bool(used & {"torch", "stable_baselines3"}) == (layer == "agents")


def test_every_package_is_installed(root):
    listed = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [
        path.parent.relative_to(root) for layer in LAYERS for path in (root / layer).rglob("__init__.py")
    ]
    assert set(listed) == {".".join(path.parts).replace("scripts", "hot_env_cli") for path in found}
