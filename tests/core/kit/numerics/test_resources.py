import pytest

from dppcore.kit._numerics.resources import _cgroup_limits


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/a/b", {"memory.max": "max", "a/memory.max": "700", "a/b/memory.max": "max"}),
        (
            "4:cpu,memory:/a\n0::/",
            {"memory/memory.limit_in_bytes": "900", "memory/a/memory.limit_in_bytes": "700"},
        ),
        ("4:memory:/seen/from/the/host", {"memory/memory.limit_in_bytes": "700"}),
    ],
)
def test_the_limits_of_control_groups(membership, files, tmp_path):
    for name, text in {**files, "cgroup": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert min(_cgroup_limits(tmp_path / "cgroup", tmp_path)) == 700
